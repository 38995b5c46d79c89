"""The `kept` channels, and after them the Euclidean length of each vector of three axes.

    length = sqrt(the sum of (x[axis] · weight >> 15)² over its axes)

The weights bring a vector's axes to one scale, so no stage has to copy them first.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Q15, Ints, join, pick, square_root
from .base import ConstantArray, Memoryless, State, table


@dataclass(frozen=True, eq=False, kw_only=True)
class Lengths(Memoryless):
    kind = "lengths"
    saturates = True

    kept: Ints = table("uint16")
    # Three for each vector.
    axes: Ints = table("uint16")
    weights: Ints = table("uint16", 0, Q15)

    @property
    def outputs(self) -> int:
        return self.kept.size + self.axes.size // 3

    def check(self) -> None:
        self.require(self.axes.size > 0 and self.axes.size % 3 == 0, "the axes do not form whole vectors")
        self.require(np.r_[self.kept, self.axes] < self.inputs, "a channel is out of range")
        self.require_sizes(self.axes.size, "weights")

    def step(self, state: State, x: Ints) -> None:
        vectors = (pick(x, self.axes.reshape(-1, 3)) * self.weights.reshape(-1, 3)) >> 15
        lengths = state.saturate(square_root((vectors * vectors).sum(axis=-1)))
        state.out = join(pick(x, self.kept), lengths) if self.kept.size else lengths

    def constants(self) -> dict[str, int | ConstantArray]:
        return super().constants() | {"count": self.kept.size, "vectors": self.axes.size // 3}
