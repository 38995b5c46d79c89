"""Noticing recordings of one dataset that are in different units, although none says so."""

import itertools
from collections import defaultdict

import numpy as np

from echolet_codegen.errors import plural
from echolet_codegen.program.levels import gravity_in_words, is_gyroscope

from ..names import listed
from ..posture import Blocks
from ..recording import Recording
from ..vectors import find_vectors, sensor_groups

# Gravity is taken to be the level that at least this share of the recordings have, within this fraction.
_SHARE, _TOLERANCE = 0.3, 0.1
# The least factors that only a unit explains: in gravity, and in the movement of recordings with one label.
_GRAVITY_FACTOR, _MOVEMENT_FACTOR = 2.5, 200


class Scales:
    """Keeps a few numbers for each sensor of each recording."""

    def __init__(self, vectors: list[list[str]] | None = None) -> None:
        self._vectors = vectors
        self._found: dict[tuple[tuple[str, str], ...], list[tuple[str, str | None, Blocks]]] = defaultdict(
            list
        )

    def add(self, recording: Recording, label: str | None) -> None:
        """Recordings that state different units are not compared, since training converts those."""
        names = recording.channels
        for columns in sensor_groups(names, find_vectors(names) if self._vectors is None else self._vectors):
            blocks = Blocks.of(recording.signals, columns, recording.rate)
            key = tuple((names[column], recording.units[column]) for column in columns)
            self._found[key].append(
                (recording.name, label, Blocks(*np.median(blocks, axis=1, keepdims=True)))
            )

    def faults(self) -> list[str]:
        faults = []
        for key, found in self._found.items():
            names, units = zip(*key, strict=True)
            feels_gravity = len(names) == 3 and not is_gyroscope(names[0], units[0])
            if fault := (feels_gravity and _mixed_gravity(found)) or _mixed_movement(found):
                faults.append(
                    f"the recordings mix scales: in {listed(names)}, {fault}. Bring them to one unit, or state each "
                    "file's in a manifest's data.channel_units column"
                )
        return faults[:3]


def _mixed_gravity(found: list[tuple[str, str | None, Blocks]]) -> str:
    pulls = np.array([blocks.gravity or np.nan for _, _, blocks in found])
    steady, lengths = np.array([(blocks.steady[0], blocks.length) for _, _, blocks in found]).T
    tried = pulls[:: len(pulls) // 64 + 1]
    alike = np.sum(np.abs(pulls / tried[:, None] - 1) < _TOLERANCE, axis=1)
    if alike.max() < _SHARE * len(found):
        return ""
    usual = float(tried[alike.argmax()])
    odd = (steady > _GRAVITY_FACTOR * usual) | ((lengths > 0) & (lengths < usual / _GRAVITY_FACTOR))
    if not odd.any():
        return ""
    others = pulls[odd & np.isfinite(pulls)]
    theirs = gravity_in_words(float(np.median(others))) if others.size else "missing"
    return (
        f"the magnitude at rest is {gravity_in_words(usual)} in {plural(int(np.sum(~odd)), 'recording')}, and "
        f"{theirs} in {int(odd.sum()):,}, such as {found[int(odd.argmax())][0]}"
    )


def _mixed_movement(found: list[tuple[str, str | None, Blocks]]) -> str:
    for label in {label for _, label, _ in found} - {None}:
        levels = sorted(
            (float(b.moving[0]), name) for name, own, b in found if own == label and b.moving[0] > 0
        )
        for (low, quiet), (high, loud) in itertools.pairwise(levels):
            if high > _MOVEMENT_FACTOR * low:
                return f"{loud} varies {high / low:,.0f} times as much as {quiet}, which has the same label"
    return ""
