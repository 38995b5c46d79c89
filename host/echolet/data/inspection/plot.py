"""A picture of recordings with their labels."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from echolet_codegen.errors import InputError
from echolet_codegen.files import replacing

from ..dataset import Entry
from ..envelope import extremes
from ..events import Events
from ..recording import Recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_FORMATS = (".png", ".svg", ".pdf")
_MAX_CHANNELS = 16
_MAX_RECORDINGS = 6
_MAX_LABELS = 20
_COLUMNS = 1500


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in {', '.join(_FORMATS)}")


def plot_entries(
    path: Path,
    entries: Sequence[Entry],
    rate: float | None,
    channels: Sequence[str] | None,
    span: tuple[float, float] | None = None,
) -> None:
    """Draw one recording, or the first of each class or subject. `span` is in seconds."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    firsts = {entry.label or entry.subject or entry.name: None for entry in entries}
    shown = [
        next(e for e in entries if key == (e.label or e.subject or e.name))
        for key in list(firsts)[:_MAX_RECORDINGS]
    ]
    limit = _MAX_CHANNELS if len(shown) == 1 else 3
    # Users' text is not mathematics, and a font that lacks one of its letters is no reason to complain.
    with (
        rc_context({"text.parse_math": False, "text.usetex": False, "font.size": 9}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(layout="constrained")
        colours: dict[str, int] = {}
        height = 0.0
        for entry, panel in zip(shown, figure.subfigures(len(shown), 1, squeeze=False)[:, 0], strict=True):
            recording = entry.load(channels, rate)
            height += 1.2 + 0.85 * min(limit, len(recording.channels))
            _draw(panel, entry, recording, entry.read_events(rate), limit, span, colours)
        figure.set_size_inches(12, max(height, 3))
        with replacing(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)


def _draw(
    panel: "SubFigure",
    entry: Entry,
    recording: Recording,
    events: Events | None,
    limit: int,
    span: tuple[float, float] | None,
    colours: dict[str, int],
) -> None:
    count = min(limit, len(recording.channels))
    first, last = span or (0.0, recording.duration)
    if first >= recording.duration:
        raise InputError(
            f"{recording.name}: lasts {recording.duration:g} s, so there is nothing from {first:g} s on"
        )
    last = min(last, recording.duration)
    facts = [entry.name, entry.label, entry.subject and f"subject {entry.subject}", f"{recording.rate:g} Hz"]
    if count < len(recording.channels):
        facts.append(f"{count} of {len(recording.channels)} channels (choose with --channel)")
    panel.suptitle("  ·  ".join(_short(fact, 60) for fact in facts if fact), x=0.01, ha="left", fontsize=11)
    rows = panel.subplots(count, 1, sharex=True, squeeze=False)[:, 0]
    for index, axes in enumerate(rows):
        pieces = []
        for start, signals in recording.segments():
            low, high = (max(0, round((time - start) * recording.rate)) for time in (first, last))
            if len(values := signals[low:high, index]):
                samples, values = extremes(values, _COLUMNS * len(values) / recording.rate / (last - first))
                pieces += [
                    np.column_stack([start + (low + samples) / recording.rate, values]),
                    np.full((1, 2), np.nan),
                ]
        if pieces:
            axes.plot(*np.vstack(pieces).T, color="#1f3b5c", linewidth=0.7)
        name, unit = recording.channels[index], recording.units[index]
        label = _short(name, 32) + ("" if unit in name else f"\n{_short(unit, 32)}")
        axes.set_ylabel(label, rotation=0, ha="right", va="center")
        axes.spines[["top", "right"]].set_visible(False)
        _shade(
            axes,
            [(gap.start, gap.duration) for gap in recording.gaps],
            "gap",
            facecolor="none",
            edgecolor="0.7",
            hatch="//",
        )
        if events is not None:
            _mark(axes, events, first, last, colours)
    rows[-1].set(xlabel="seconds", xlim=(first, last))
    handles, labels = rows[0].get_legend_handles_labels()
    if handles:
        panel.legend(
            handles[:_MAX_LABELS],
            [label[1:] for label in labels[:_MAX_LABELS]],
            loc="outside lower center",
            ncols=7,
            frameon=False,
        )


def _short(text: str, length: int) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= length else text[: length - 1] + "…"


def _shade(axes: "Axes", spans: list[tuple[float, float]], label: str, **style: object) -> None:
    if spans:  # the space keeps Matplotlib from hiding a label that starts with an underscore
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), label=" " + label, **style)  # type: ignore[arg-type]


def _mark(axes: "Axes", events: Events, first: float, last: float, colours: dict[str, int]) -> None:
    from matplotlib import colormaps

    labels, limits = np.array(events.labels, dtype=object), axes.get_ylim()
    visible = (events.end >= first) & (events.start <= last)
    for label in sorted(set(labels[visible]))[:100]:
        index = colours.setdefault(label, len(colours))
        colour = colormaps["tab20"]((2 * index + index // 10) % 20)
        own = visible & (labels == label)
        starts, lengths = events.start[own], (events.end - events.start)[own]
        spans = list(zip(starts[lengths > 0].tolist(), lengths[lengths > 0].tolist(), strict=True))
        _shade(axes, spans, _short(label, 24), facecolor=colour, alpha=0.35)
        if len(instants := starts[lengths == 0]):
            style = {
                "color": colour,
                "transform": axes.get_xaxis_transform(),
                "label": " " + _short(label, 24),
            }
            axes.plot(instants, np.full(len(instants), 0.97), "v", markersize=4, **style)  # type: ignore[arg-type]
    axes.set_ylim(limits)
