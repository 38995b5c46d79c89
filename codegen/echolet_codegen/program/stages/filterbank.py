"""The level of each group of channels in octave bands, once in `factor` inputs.

Each channel drives one state-variable filter (Chamberlin's, with a Q of 1) for each k of `octaves`. It needs no
multiplication, and passes the octave around rate / (2π · 2**k). With k = 0 it gives the plain difference.

    low += band >> k
    band += (weight · x - low - band) >> k
    level += (the sum of |band| >> 2 over the group's channels - level) >> shift
    out = 1024 · log2(level + floor)

A filter starts as if its first input had always been there, so an offset causes no start-up transient.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arithmetic import Ints, join, log2, pick
from .base import ConstantArray, Field, Stage, State, scalar, table
from .decimate import MAX_FACTOR

# A weighted input is under 2**27, and no value in a filter reaches 2**30.
WEIGHT_ONE = 2**12
MAX_GROUP = 4
GROUP_BITS = 2
MAX_SHIFT = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Filterbank(Stage):
    kind = "filterbank"
    batched = True

    # The groups' channels, one group after another, and a weight for each.
    selected: Ints = table("uint16")
    weights: Ints = table("int16", 0, WEIGHT_ONE)
    sizes: Ints = table("uint8", 1, MAX_GROUP)
    octaves: Ints = table("uint8", 0, MAX_SHIFT)
    # One for each level: every band of the first group, and so on.
    floors: Ints = table("int32", 1, 2**30)
    shift: int = scalar(0, MAX_SHIFT)
    factor: int = scalar(1, MAX_FACTOR)

    @property
    def outputs(self) -> int:
        return self.level_count

    @property
    def level_count(self) -> int:
        return self.sizes.size * self.octaves.size

    @property
    def period(self) -> int:
        return self.factor

    def check(self) -> None:
        self.require_sizes(int(self.sizes.sum()), "selected", "weights")
        self.require(self.selected < self.inputs, "a selected channel is out of range")
        self.require_sizes(self.level_count, "floors")

    def memory(self) -> list[Field]:
        filters = self.selected.size * self.octaves.size
        return [
            Field("low", "int32", filters),
            Field("band", "int32", filters),
            Field("levels", "int32", self.level_count),
            Field("progress", "int16", 2),  # phase, started
        ]

    @cached_property
    def members(self) -> Ints:
        """The filters of each level. A row is filled up with the index after the last filter's."""
        places, bands = np.arange(self.sizes.max()), self.octaves.size
        channels = (np.cumsum(self.sizes) - self.sizes)[:, None, None] + places
        filters = channels * bands + np.arange(bands)[:, None]
        used = places < self.sizes[:, None, None]
        return np.where(used, filters, self.selected.size * bands).reshape(self.level_count, -1)

    def step(self, state: State, x: Ints) -> None:
        phase, started = state.progress[..., :1], state.progress[..., 1:]
        bands, shifts = self.octaves.size, np.tile(self.octaves, self.selected.size)
        drive = pick(x, self.selected.repeat(bands)) * self.weights.repeat(bands)
        state.low = np.where(started > 0, state.low + (state.band >> shifts), drive)
        state.band = state.band + ((drive - state.low - state.band) >> shifts)
        sizes = join(np.abs(state.band) >> GROUP_BITS, 0 * phase)
        state.levels = state.levels + ((pick(sizes, self.members).sum(axis=-1) - state.levels) >> self.shift)
        state.out = log2(state.levels + self.floors)
        state.fired = phase + 1 == self.factor
        state.progress = join(np.where(state.fired, 0, phase + 1), np.ones_like(started))

    def constants(self) -> dict[str, int | ConstantArray]:
        size = int(self.sizes[0]) * bool(np.all(self.sizes == self.sizes[0]))
        return super().constants() | {"groups": self.sizes.size, "bands": self.octaves.size, "size": size}
