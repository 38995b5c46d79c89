"""Vectors in the frame of gravity, which is the same however their sensor is turned.

The first `frames` vectors are accelerometers. Each has two running means, whose directions are g and the slower s.
Every vector v belongs to one of them. After the `kept` channels come:

    for each accelerometer:  |v|, and then the tilt |g - s|
    for each vector:         its vertical part v·g, and then its horizontal length |v - (v·g) g|

A running mean starts as the plain mean of what it has seen, so that the first sample does not linger.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Ints, join, pick, square_root
from .base import ConstantArray, Field, Stage, State, scalar, table

# A weight halves its axis at least, so no length passes 28,400 and nothing can saturate.
MAX_WEIGHT = 2**14
MAX_SHIFT = 14
# Of a direction, and of a running mean.
FRACTION_BITS = 14
# What the tilt gives for directions that are one radian apart, while the angle is small.
TILT_ONE = 2 ** (FRACTION_BITS - 1)
_POWERS = 2 ** np.arange(MAX_SHIFT + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Gravity(Stage):
    kind = "gravity"
    batched = True

    kept: Ints = table("uint16")
    # Three for each vector. The weights, in Q15, bring a vector's axes to one scale.
    axes: Ints = table("uint16")
    weights: Ints = table("int16", 0, MAX_WEIGHT)
    frames: int = scalar(1, 1024)
    # For each vector, its accelerometer.
    owners: Ints = table("uint16")
    shift: int = scalar(0, MAX_SHIFT)
    slow_shift: int = scalar(0, MAX_SHIFT)

    @property
    def outputs(self) -> int:
        return self.kept.size + 2 * self.frames + 2 * self.owners.size

    def check(self) -> None:
        self.require_sizes(3 * self.owners.size, "axes", "weights")
        self.require(np.r_[self.kept, self.axes] < self.inputs, "a channel is out of range")
        own = np.array_equal(self.owners[: self.frames], np.arange(self.frames))
        self.require(own and self.owners.max() < self.frames, "each vector needs an accelerometer")

    def memory(self) -> list[Field]:
        means = [Field(name, "int32", 3 * self.frames) for name in ("mean", "slow_mean")]
        return [*means, Field("seen", "int16", 1)]

    def step(self, state: State, x: Ints) -> None:
        vectors = (pick(x, self.axes) * self.weights) >> 15
        accelerations = vectors[..., : 3 * self.frames]
        state.seen = np.minimum(state.seen + 1, _POWERS[-1])
        octave = (state.seen[..., None] >= _POWERS[1:]).sum(axis=-1)
        state.mean, state.slow_mean = (
            mean + ((accelerations << FRACTION_BITS) - mean) // pick(_POWERS, np.minimum(octave, shift))
            for mean, shift in ((state.mean, self.shift), (state.slow_mean, self.slow_shift))
        )
        down, slow = (self._directions(mean >> FRACTION_BITS) for mean in (state.mean, state.slow_mean))
        own = pick(down, (3 * self.owners[:, None] + np.arange(3)).ravel())
        vertical = _sums(vectors * own, self.owners.size) >> FRACTION_BITS
        across = vectors - ((_thrice(vertical, self.owners.size) * own) >> FRACTION_BITS)
        parts = [_lengths(each, self.frames) for each in (accelerations, (down - slow) >> 1)]
        kept = [pick(x, self.kept)] if self.kept.size else []
        state.out = join(*kept, *parts, vertical, _lengths(across, self.owners.size))

    def _directions(self, vectors: Ints) -> Ints:
        inverses = 2 ** (FRACTION_BITS + 15) // (_lengths(vectors, self.frames) + 1)
        return (vectors * _thrice(inverses, self.frames)) >> 15

    def constants(self) -> dict[str, int | ConstantArray]:
        return super().constants() | {"count": self.kept.size, "vectors": self.owners.size}


def _sums(values: Ints, count: int) -> Ints:
    sums: Ints = pick(values, np.arange(3 * count).reshape(count, 3)).sum(axis=-1)
    return sums


def _lengths(vectors: Ints, count: int) -> Ints:
    return square_root(_sums(vectors * vectors, count))


def _thrice(values: Ints, count: int) -> Ints:
    return pick(values, np.arange(count).repeat(3))
