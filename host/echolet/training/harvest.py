"""Running the training recordings through the reservoir, keeping only moments for each validation group."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from echolet_codegen.errors import InputError, warn

from ..data.dataset import Entry
from ..tasks.base import entry_name
from .design import ChainType, Design, Rows
from .gram import GramSum
from .moments import Moments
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

    def new_sums() -> defaultdict[int, GramSum]:
        return defaultdict(lambda: GramSum(features, len(design.outputs)))

    def one(index: int) -> dict[int, GramSum]:
        split, sums, count = splits[index], new_sums(), 0
        length = len(design.corpus.load(entries[index]).signals) if len(split.cuts) else 0

        def summed(rows: Rows) -> tuple[dict[int, GramSum], int]:
            parts = new_sums()
            ends = [0, *np.searchsorted(rows.positions, np.multiply(split.cuts, length)), len(rows.positions)]
            for group, first, end in zip(split.groups, ends, ends[1:], strict=False):
                if end > first:
                    parts[group].add(rows.states[first:end], rows.targets[first:end])
            return parts, len(rows.positions)

        # A lone recording's states come in order, but their products can still be spread over threads.
        for parts, rows in in_order(summed, design.rows(index, chain_type)):
            _merge(sums, parts)
            count += rows
        if weights:
            for part in sums.values():
                part.scale(weights[index] / count)
        return sums

    totals, unused = new_sums(), []
    for index, sums in enumerate(in_order(one, range(len(entries)))):
        _merge(totals, sums)
        unused += [] if sums else [entries[index]]
        if progress:
            progress(index + 1, len(entries))
    cause = "nothing is left after the front end and training.washout"
    if not totals:
        raise InputError(f"the recordings are too short to train on: {cause}")
    for entry in unused:
        warn(f"{entry_name(entry)}: not used in training, since {cause}")
    return {group: Moments(totals[group].matrix(), features) for group in sorted(totals)}


def _merge(totals: dict[int, GramSum], parts: dict[int, GramSum]) -> None:
    for group, part in parts.items():
        totals[group] += part
