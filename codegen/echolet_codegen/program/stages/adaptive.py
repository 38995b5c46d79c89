"""A readout whose weights live in RAM, where they can be replaced or learn by normalised LMS.

w += rate · (target - out) · d / (|d|² + floor),  d = x - the mean training state

Without the mean taken away, most of each step would move all outputs toward the latest target.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import INT32_MAX, SIGNAL_MAX, Ints, clamp, total
from .base import ConstantArray, Field, State, scalar, table
from .readout import Readout

BIAS_MAX = 2**29
_STEP_MAX = 2**16 - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class AdaptiveReadout(Readout):
    kind = "adaptive"
    tunable = ("shifts", "means", "rates", "floor")

    means: Ints = table("int16")
    # Half the learning rate times 2**shift, for each output.
    rates: Ints = table("int32", 0)
    floor: int = scalar(1, 2**29)

    def sum_bounds(self) -> Ints:
        """The bound for any weights, since they may change."""
        return np.full(self.outputs, self.inputs * SIGNAL_MAX**2)

    def check(self) -> None:
        super().check()
        self.require_sizes(self.outputs, "rates")
        self.require_sizes(self.inputs, "means")
        self.require(self.sum_bounds() >> self.shifts < 2**30, "a learned output could overflow")
        self.require(np.abs(self.biases) <= BIAS_MAX, "a bias is too large")
        self.require(self.rates * SIGNAL_MAX // self.floor < INT32_MAX, "a learning step could overflow")

    @property
    def memoryless(self) -> bool:
        return False

    def memory(self) -> list[Field]:
        return [
            *super().memory(),
            Field("weights", "int16", self.weights.size, self.weights),
            Field("biases", "int32", self.outputs, self.biases),
        ]

    def _weighted(self, state: State, x: Ints) -> Ints:
        sums: Ints = (x @ state.weights.reshape(self.outputs, self.inputs).T) >> self.shifts
        return sums

    def _outputs(self, state: State, x: Ints) -> Ints:
        # A saved readout comes from outside, so its biases are not taken on trust.
        return self._weighted(state, x) + clamp(state.biases, -BIAS_MAX, BIAS_MAX)

    def step(self, state: State, x: Ints) -> None:
        self.wait(state)
        state.out = self._outputs(state, x)

    def learn(self, state: State, x: Ints, targets: Ints) -> None:
        """Move toward giving `targets` for the stage's latest input `x`. The output for the mean state stays."""
        errors = clamp(targets - self._outputs(state, x), -SIGNAL_MAX, SIGNAL_MAX)
        halves, at_mean = (x - self.means) >> 1, self._outputs(state, self.means)
        energy = (total(halves * halves) >> 15) + self.floor
        steps = clamp(errors * self.rates // energy, -_STEP_MAX, _STEP_MAX)
        # Adding a half first keeps the many small changes from all pulling downward.
        state.weights = state.saturate(state.weights + ((np.outer(steps, halves) + 2**14) >> 15).ravel())
        state.biases = clamp(at_mean - self._weighted(state, self.means), -BIAS_MAX, BIAS_MAX)

    def constants(self) -> dict[str, int | ConstantArray]:
        return {
            "inputs": self.inputs,
            "outputs": self.outputs,
            "every": self.every,
            "floor": self.floor,
            "shifts": ConstantArray("uint8", self.shifts),
            "means": ConstantArray("int16", self.means),
            "rates": ConstantArray("int32", self.rates),
        }

    def replaceable(self) -> dict[str, int | ConstantArray]:
        return self.constants()
