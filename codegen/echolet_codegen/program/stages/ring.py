"""A leaky reservoir in which each unit is connected to one input and to the unit before it.

x[i] += leak[i] · (f(weight[i] · u[channel[i]] + recurrent · x[i-1] + bias[i]) - x[i])

The ring's weights need no random signs: f is symmetric, so a sign moves into the unit's weight and bias.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arithmetic import INT32_MAX, Q15, SIGNAL_MAX, Ints, join, pick
from .activation import activate, check_knots, curve_table
from .base import ConstantArray, Stage, State, scalar, table

BIAS_BITS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Ring(Stage):
    kind = "ring"
    batched = True

    channels: Ints = table("uint16")
    weights: Ints = table("int16")
    biases: Ints = table("int16")
    leaks: Ints = table("uint16", 1, Q15)
    knots: Ints = table("int16")
    recurrent: int = scalar(-SIGNAL_MAX, SIGNAL_MAX)
    shift: int = scalar(0, 30)
    join_input: int = scalar(0, 1)

    @property
    def units(self) -> int:
        return self.weights.size

    @property
    def outputs(self) -> int:
        return self.units + self.join_input * self.inputs

    @cached_property
    def drives(self) -> Ints:
        """Each unit's whole bias. Its low half is the unit's weight, so that a core loads both at once."""
        return (self.biases << BIAS_BITS) + self.weights

    def check(self) -> None:
        self.require(self.units > 0, "it has no units")
        self.require_sizes(self.units, "channels", "biases", "leaks")
        self.require(self.channels < self.inputs, "a channel is out of range")
        check_knots(self, self.knots)
        products = np.abs(self.weights) * Q15 + abs(self.recurrent) * SIGNAL_MAX
        self.require(products + (np.abs(self.biases) << BIAS_BITS) <= INT32_MAX, "a sum could overflow")

    def step(self, state: State, x: Ints) -> None:
        new = self.advance(state.out[..., : self.units], x)
        state.out = join(new, x) if self.join_input else new

    def advance(self, old: Ints, x: Ints) -> Ints:
        sums = self.weights * pick(x, self.channels) + self.recurrent * join(old[..., -1:], old[..., :-1])
        target = activate(self.knots, (sums + self.drives) >> self.shift)
        new: Ints = old + ((self.leaks * (target - old)) >> 15)
        return new

    def constants(self) -> dict[str, int | ConstantArray]:
        details = -self.leaks * 2**16 + 2 * self.channels
        varied = bool(np.any(details != details[0]))
        return {
            "inputs": self.inputs,
            "units": self.units,
            "recurrent": self.recurrent,
            "shift": self.shift,
            "join_input": self.join_input,
            "varied": int(varied),
            "detail": int(details[0]),
            "words": ConstantArray(
                "int32", np.column_stack([self.drives, details]).ravel() if varied else self.drives
            ),
            "curve": curve_table(self.knots),
        }
