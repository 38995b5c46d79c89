"""Small plots as inline SVG.

Users' text never enters Matplotlib, whose fonts lack many scripts and which reads `$` and `_` as markup. It goes in
the caption and the key, which are HTML.
"""

import contextlib
import hashlib
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from echolet_codegen.program.arithmetic import Floats

from ..data.envelope import extremes

INK, MODEL, WRONG, PLAIN, SHADE = "#1b2430", "#1f6fb2", "#d54a1e", "#a3adb9", "#e9edf2"
_MUTED = "#5b6675"
# Inches. At this width the text can be read both across a phone and in half of a page.
_WIDTH = 4.4
_BINS = 350
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "echolet",
    "font.size": 9,
    "lines.linewidth": 0.9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": PLAIN,
    "axes.labelcolor": _MUTED,
    "axes.formatter.useoffset": False,
    "xtick.color": PLAIN,
    "ytick.color": PLAIN,
    "xtick.labelcolor": _MUTED,
    "ytick.labelcolor": _MUTED,
    "text.color": _MUTED,
}

Key = list[tuple[str, str]]


class Plot(NamedTuple):
    title: str
    note: str
    svg: Markup
    # Each colour and what it stands for.
    key: Key


class Section(NamedTuple):
    id: str
    title: str
    text: str
    plots: Sequence[Plot] = ()


@contextlib.contextmanager
def page_style() -> Iterator[None]:
    """Draw inside this, so that the user's Matplotlib settings neither shape the page nor are changed by it."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def new_axes(height: float, xlabel: str, ylabel: str = "") -> Axes:
    axes = Figure((_WIDTH, height), layout="constrained").add_subplot(xlabel=xlabel, ylabel=ylabel)
    axes.locator_params(nbins=5)
    return axes


def as_svg(axes: Axes) -> Markup:
    figure, text = axes.get_figure(), io.StringIO()
    assert isinstance(figure, Figure)
    figure.savefig(text, format="svg", transparent=True)
    svg = text.getvalue()
    svg = re.sub(r"<(metadata|style)\b.*?</\1>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"|(?<=<g) id="[^"]*"', "", svg)
    svg = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), svg)
    svg = re.sub(r"\s+", " ", svg).replace("> <", "><")
    # All the plots of a page share one set of ids.
    prefix = "s" + hashlib.sha256(svg.encode()).hexdigest()[:6]
    return Markup(re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", svg))


def draw_trace(axes: Axes, times: Floats, values: Floats, colour: str) -> None:
    """A line that keeps every extreme in a bounded number of points, and is not drawn across gaps."""
    if len(times) < 2:
        axes.plot(times, values, ".", color=colour)
        return
    width = (times[-1] - times[0]) / _BINS
    longest_step = max(4 * float(np.median(np.diff(times))), 2 * width)
    gaps, points = np.flatnonzero(np.diff(times) > longest_step) + 1, []
    for run in np.split(np.arange(len(times)), gaps):
        rows, kept = extremes(values[run], _BINS * len(run) / len(times))
        points += [np.column_stack([times[run[rows]], kept]), np.full((1, 2), np.nan)]
    axes.plot(*np.vstack(points[:-1]).T, color=colour)
