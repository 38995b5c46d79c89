"""A leaky reservoir with any wiring. Row i of the matrix holds the weights of unit i on [x, u].

With the leak after the activation:   x += leak · (f(W [x, u] + bias) - x)
With the leak before it:              p += leak · (W [x, u] + bias - p),  x = f(p + offset)
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import INT32_MAX, Q15, Ints, join
from .activation import activate, check_knots, curve_table
from .base import ConstantArray, Field, State, scalar, table
from .parts import SparseRows


@dataclass(frozen=True, eq=False, kw_only=True)
class Sparse(SparseRows):
    kind = "sparse"
    batched = True

    biases: Ints = table("int32")
    leaks: Ints = table("uint16", 1, Q15)
    # One for each unit when the leak comes before the activation; otherwise none.
    offsets: Ints = table("int32", -(2**30), 2**30)
    knots: Ints = table("int16")
    shift: int = scalar(0, 30)
    join_input: int = scalar(0, 1)

    @property
    def units(self) -> int:
        return self.counts.size

    @property
    def outputs(self) -> int:
        return self.units + self.join_input * self.inputs

    def check(self) -> None:
        self.check_rows(self.units + self.inputs)
        self.require_sizes(self.units, "biases", "leaks")
        check_knots(self, self.knots)
        bounds = self.row_bounds() + np.abs(self.biases)
        self.require(bounds <= INT32_MAX, "a sum could overflow")
        if self.offsets.size:
            self.require_sizes(self.units, "offsets")
            self.require(bounds >> self.shift < 2**30 - 1, "a potential could overflow")

    def memory(self) -> list[Field]:
        return [
            Field("heard", "int16", self.units + self.inputs),
            Field("potentials", "int32", self.offsets.size),
        ]

    def step(self, state: State, x: Ints) -> None:
        old = state.out[..., : self.units]
        state.heard = join(old, x)
        drive = (self.row_sums(state.heard) + self.biases) >> self.shift
        if self.offsets.size:
            state.potentials = state.potentials + ((self.leaks * (drive - state.potentials)) >> 15)
            new = activate(self.knots, state.potentials + self.offsets)
        else:
            new = old + ((self.leaks * (activate(self.knots, drive) - old)) >> 15)
        state.out = join(new, x) if self.join_input else new

    def constants(self) -> dict[str, int | ConstantArray]:
        constants = super().constants() | {"curve": curve_table(self.knots)}
        del constants["knots"]
        length = int(self.counts[0]) if np.all(self.counts == self.counts[0]) else 0
        return constants | {
            "row_length": length,
            "counts": ConstantArray("uint16", self.counts[: 0 if length else None]),
        }

    def host_constants(self) -> dict[str, int | ConstantArray]:
        """For each sixteen rows and each pair of places in them: the 32 columns, and then their weights."""
        length = self.padded[0].shape[1]
        entries = np.pad(np.array(self.padded), ((0, 0), (0, 0), (0, length % 2)))
        firsts = np.minimum(np.arange(0, self.units if self.units >= 16 else 0, 16), self.units - 16)
        pairs = entries.shape[2] // 2
        grouped = entries[:, firsts[:, None] + np.arange(16)].reshape(2, len(firsts), 16, pairs, 2)
        return {
            "lane_length": length,
            "lanes": ConstantArray("int16", grouped.transpose(1, 3, 0, 2, 4).ravel()),
        }
