"""Plots for the task events."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..evaluation.folds import Outcome
from ..tasks.base import events_of
from ..tasks.events import _UNSCORED_SHARE
from .drawing import INK, PLAIN, WRONG, Plot, Section, as_svg
from .excerpts import MOST_MISTAKES, Excerpt, HeldOut, lanes_note
from .tables import counted

_KINDS = ("wrong label", "missed event", "false alarm")


class Mistake(NamedTuple):
    """`true` and `found` are rows of the events and of the prediction. The larger `weight` is the worse of a kind."""

    kind: str
    title: str
    weight: float
    outcome: Outcome
    true: list[int]
    found: list[int]


def mistakes_in(outcome: Outcome) -> Iterator[Mistake]:
    """One for each count off the diagonal of the task's confusion matrix."""
    events, since = events_of(outcome.case.entry), outcome.case.since
    starts = events.start + (events.end - events.start) * _UNSCORED_SHARE
    labels, scored = np.array(events.labels, object), events.end > since
    detected, noticed = np.zeros((2, len(events)), bool)
    for row, found in enumerate(outcome.prediction):
        if found["end"] <= since:
            continue
        said, score = found["label"], found["score"]
        overlaps = scored * (np.minimum(events.end, found["end"]) - np.maximum(starts, found["start"]))
        right = np.flatnonzero((overlaps > 0) & (labels == said))
        if right.size:
            if detected[right[0]]:
                yield Mistake("false alarm", f"“{said}” reported twice", score, outcome, [], [row])
            detected[right[0]] = True
        elif overlaps.max(initial=0) > 0:
            meant = int(overlaps.argmax())
            noticed[meant] = True
            yield Mistake(
                "wrong label", f"“{labels[meant]}” taken for “{said}”", score, outcome, [meant], [row]
            )
        else:
            yield Mistake("false alarm", f"False alarm of “{said}”", score, outcome, [], [row])
    for index in np.flatnonzero(scored & ~detected & ~noticed).tolist():
        length = events.end[index] - events.start[index]
        yield Mistake("missed event", f"“{labels[index]}” missed", length, outcome, [index], [])


def sections(held: HeldOut) -> list[Section]:
    mistakes = [mistake for outcome in held.outcomes for mistake in mistakes_in(outcome)]
    if not mistakes:
        text = "None: every held-out event was found once, with its own label, and there was no false alarm."
        return [Section("mistakes", "Worst mistakes", text)]
    mistakes.sort(key=lambda mistake: -mistake.weight)
    kinds = {kind: [mistake for mistake in mistakes if mistake.kind == kind] for kind in _KINDS}
    # Take from each kind in turn, since their weights cannot be compared.
    worst = [each[rank] for rank in range(MOST_MISTAKES) for each in kinds.values() if rank < len(each)]
    text = "In all: " + ", ".join(counted(len(each), kind) for kind, each in kinds.items()) + ". "
    if any(len(outcome.prediction) for outcome in held.outcomes):
        text += "These are the most confident wrong reports and the longest misses."
    else:
        text += "The model reported no event at all; head.threshold may be too high."
    plots = [_plot(held, mistake) for mistake in worst[:MOST_MISTAKES]]
    return [Section("mistakes", "Worst mistakes", text + lanes_note(held.bundle), plots)]


def _plot(held: HeldOut, mistake: Mistake) -> Plot:
    outcome, true, found = mistake.outcome, mistake.true, mistake.found
    events, given = events_of(outcome.case.entry), outcome.prediction
    edges = np.r_[events.start[true], events.end[true], given["start"][found], given["end"][found]]
    margin = max(1.2 * float(np.ptp(edges)), 40 / held.bundle.rate)
    start, end = max(edges.min() - margin, 0), edges.max() + margin
    excerpt = Excerpt(held.inputs(outcome), start, end, ("true", "found"))
    excerpt.spans("true", events.start, events.end, PLAIN)
    excerpt.spans("found", given["start"], given["end"], PLAIN)
    excerpt.spans("true", events.start[true], events.end[true], WRONG if not found else INK)
    excerpt.spans("found", given["start"][found], given["end"][found], WRONG)
    key = [
        (WRONG, "the mistake"),
        *[(INK, "the true event")] * bool(true and found),
        (PLAIN, "other events"),
        *excerpt.key,
    ]
    note = held.name(outcome) + "".join(f", score {given['score'][row]:.2f}" for row in found)
    return Plot(mistake.title, note, as_svg(excerpt.axes), key)
