"""A reservoir with 32-bit states and weights, and a linear map of them, for models trained elsewhere.

A readout fitted in float often leans on differences between states far below 16 bits. This stage keeps them.
Each mapped value leaves as two signals, its high and low parts, which the readout puts together.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Ints, clamp, join, pick
from .base import ConstantArray, Field, State, scalar, table
from .parts import SparseRows

ONE = 2**30
ARGUMENT_BITS = 24
LOW_BITS = 14
VALUE_MAX = 2**29 - 2**LOW_BITS
# With weights that sum to less than this, a sum of products with states fits in 63 bits.
ROW_SUM = 2**32
_KNOT_BITS = 19
_MIDDLE_KNOT = 256


def precise_knots() -> Ints:
    knots: Ints = np.rint(ONE * np.tanh(np.linspace(-8, 8, 2 * _MIDDLE_KNOT + 1))).astype(np.int64)
    return knots


def _times(a: Ints, b: Ints) -> Ints:
    return (a * b) >> 30


@dataclass(frozen=True, eq=False, kw_only=True)
class Precise(SparseRows):
    kind = "precise"
    batched = True
    saturates = True

    weights: Ints = table("int32")
    shift: int = scalar(0, 62)
    biases: Ints = table("int32")
    leaks: Ints = table("int32", 1, ONE)
    # One for each unit when the leak comes before the activation; otherwise none.
    offsets: Ints = table("int32", -ONE, ONE)
    knots: Ints = table("int32", 1 - ONE, ONE - 1)
    logistic: int = scalar(0, 1)
    # A row over [states, inputs] for each value.
    map_weights: Ints = table("int32")
    map_shifts: Ints = table("uint8", 0, 62)
    map_biases: Ints = table("int32")

    @property
    def units(self) -> int:
        return self.counts.size

    @property
    def outputs(self) -> int:
        return 2 * self.map_biases.size

    def check(self) -> None:
        self.check_rows(self.units + self.inputs)
        self.require_sizes(self.units, "biases", "leaks", *["offsets"] * bool(self.offsets.size))
        self.require_sizes(2 * _MIDDLE_KNOT + 1, "knots")
        self.require_sizes(self.map_biases.size, "map_shifts")
        self.require_sizes(self.map_biases.size * (self.units + self.inputs), "map_weights")
        for rows in (self.padded[1], self.map_weights.reshape(-1, self.units + self.inputs)):
            self.require(np.abs(rows).sum(axis=1) < ROW_SUM, "a sum could overflow")

    def memory(self) -> list[Field]:
        return [
            Field("heard", "int32", self.units + self.inputs),
            Field("states", "int32", self.units),
            Field("potentials", "int32", self.offsets.size),
        ]

    def activate(self, argument: Ints) -> Ints:
        """Taylor's series of tanh to the third order, about the nearest knot."""
        limited = clamp(argument, -8 << ARGUMENT_BITS, 8 << ARGUMENT_BITS)
        nearest = (limited + 2 ** (_KNOT_BITS - 1)) >> _KNOT_BITS
        knot = pick(self.knots, nearest + _MIDDLE_KNOT)
        distance, square = (limited - (nearest << _KNOT_BITS)) << (30 - ARGUMENT_BITS), _times(knot, knot)
        bend = ONE - _times(knot, distance) + _times(_times(distance, distance), square - ONE // 3)
        value = clamp(knot + _times(_times(distance, ONE - square), bend), 1 - ONE, ONE - 1)
        return (value + ONE) >> 1 if self.logistic else value

    def step(self, state: State, x: Ints) -> None:
        state.heard = join(state.states, x << 15)
        drive = clamp((self.row_sums(state.heard) >> self.shift) + self.biases, 1 - ONE, ONE - 1)
        if self.offsets.size:
            state.potentials = state.potentials + _times(self.leaks, drive - state.potentials)
            state.states = self.activate(state.potentials + self.offsets)
        else:
            state.states = state.states + _times(self.leaks, self.activate(drive) - state.states)
        sums = join(state.states, x << 15) @ self.map_weights.reshape(self.map_biases.size, -1).T
        values = state.saturate((sums >> self.map_shifts) + self.map_biases, VALUE_MAX)
        state.out = join(values >> LOW_BITS, values % 2**LOW_BITS)

    def constants(self) -> dict[str, int | ConstantArray]:
        return super().constants() | {"values": self.map_biases.size}
