"""Running the training recordings through the reservoir, keeping only moments for each validation group."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from echolet_codegen.arithmetic import Floats
from echolet_codegen.errors import InputError, warn

from ..data.dataset import Entry
from ..tasks.base import entry_name
from .design import ChainType, Design
from .moments import Moments, gram
from .threads import in_order

Progress = Callable[[int, int], None]
GROUPS = 5


class Split(NamedTuple):
    """A recording's rows go to `groups[0]` until the share `cuts[0]` of its length, and so on."""

    groups: Sequence[int]
    cuts: Sequence[float] = ()


def validation_splits(entries: Sequence[Entry]) -> list[Split]:
    """Group by subject; for one subject, by recording; for one recording, by time."""
    if len(entries) == 1:
        return [Split(range(GROUPS), np.arange(1, GROUPS) / GROUPS)]  # type: ignore[arg-type]
    subjects = [entry.subject or f"\0{index}" for index, entry in enumerate(entries)]
    if len(set(subjects)) == 1:
        subjects = [str(index) for index in range(len(entries))]
    # Dealing them out in the order of their labels spreads each class over the groups.
    order = dict.fromkeys(
        s for _, s in sorted(zip([entry.label or "" for entry in entries], subjects, strict=True))
    )
    groups = {subject: place % GROUPS for place, subject in enumerate(order)}
    return [Split([groups[subject]]) for subject in subjects]


def harvest(
    design: Design, splits: Sequence[Split], chain_type: ChainType, progress: Progress | None = None
) -> dict[int, Moments]:
    entries, features = design.corpus.entries, design.stages[-1].outputs
    weights = design.task.weights(entries)

    def one(index: int) -> dict[int, Floats]:
        split, sums = splits[index], dict[int, Floats]()
        cuts = (
            np.multiply(split.cuts, len(design.corpus.load(entries[index]).signals))
            if len(split.cuts)
            else []
        )
        for states, targets, positions in design.rows(index, chain_type):
            ends = [0, *np.searchsorted(positions, cuts), len(positions)]
            for group, first, end in zip(split.groups, ends, ends[1:], strict=False):
                if end > first:
                    _add(sums, group, gram(states[first:end], targets[first:end]))
        if weights and sums:
            scale = weights[index] / sum(matrix[-1, -1] for matrix in sums.values())
            sums = {group: matrix * scale for group, matrix in sums.items()}
        return sums

    totals: dict[int, Floats] = {}
    unused = []
    for index, sums in enumerate(in_order(one, range(len(entries)))):
        for group, matrix in sums.items():
            _add(totals, group, matrix)
        unused += [] if sums else [entries[index]]
        if progress:
            progress(index + 1, len(entries))
    cause = "nothing is left after the front end and training.washout"
    if not totals:
        raise InputError(f"the recordings are too short to train on: {cause}")
    for entry in unused:
        warn(f"{entry_name(entry)}: not used in training, since {cause}")
    return {group: Moments(totals[group], features) for group in sorted(totals)}


def _add(sums: dict[int, Floats], group: int, matrix: Floats) -> None:
    if group in sums:
        sums[group] += matrix
    else:
        sums[group] = matrix
