"""The linear readout, run on every `every`-th input: out = (W x >> shift) + bias."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..arithmetic import INT32_MAX, SIGNAL_MAX, Ints
from .base import ConstantArray, Field, Stage, State, scalar, table

MAX_OUTPUTS = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class Readout(Stage):
    kind = "readout"
    batched = True
    role = "readout"
    tunable: ClassVar[tuple[str, ...]] = ("weights", "shifts", "biases")

    weights: Ints = table("int16")
    shifts: Ints = table("uint8", 0, 31)
    biases: Ints = table("int32")
    every: int = scalar(1, 1024)

    @property
    def outputs(self) -> int:
        return self.biases.size

    @property
    def period(self) -> int:
        return self.every

    @property
    def memoryless(self) -> bool:
        return self.every == 1

    @cached_property
    def matrix(self) -> Ints:
        return self.weights.reshape(self.outputs, self.inputs)

    def sum_bounds(self) -> Ints:
        bounds: Ints = np.abs(self.matrix).sum(axis=1) * SIGNAL_MAX
        return bounds

    def check(self) -> None:
        self.require(1 <= self.outputs <= MAX_OUTPUTS, f"it must have 1 to {MAX_OUTPUTS} outputs")
        self.require_sizes(self.outputs * self.inputs, "weights")
        self.require_sizes(self.outputs, "shifts")
        bounds = (self.sum_bounds() >> self.shifts) + 1 + np.abs(self.biases)
        self.require(bounds <= INT32_MAX, "an output could overflow")

    def memory(self) -> list[Field]:
        return [Field("phase", "int16", 1)]

    def wait(self, state: State) -> None:
        if self.every > 1:
            state.phase = (state.phase + 1) % self.every
            state.fired = state.phase == 0

    def step(self, state: State, x: Ints) -> None:
        self.wait(state)
        state.out = ((x @ self.matrix.T) >> self.shifts) + self.biases

    def constants(self) -> dict[str, int | ConstantArray]:
        # Sums are exact, so the kernel may use the narrowest types that the bounds allow.
        wide = bool(self.sum_bounds().max() > INT32_MAX)
        return self._stored(wide, small=bool(np.abs(self.weights).max() <= 127) and not wide)

    def replaceable(self) -> dict[str, int | ConstantArray]:
        return self._stored(wide=True, small=False)

    def _stored(self, wide: bool, small: bool) -> dict[str, int | ConstantArray]:
        # Every row starts on a 32-bit word, so that a core can load several weights at once.
        rows = np.pad(self.matrix, ((0, 0), (0, -self.inputs % (4 if small else 2))))
        if small:  # Arm unpacks bytes 0 and 2 of a word together, and then 1 and 3
            second = np.arange(1, self.inputs - 2, 4)
            rows[:, second], rows[:, second + 1] = rows[:, second + 1], rows[:, second]
        return super().constants() | {
            "outputs": self.outputs,
            "row_length": rows.shape[1],
            "wide": int(wide),
            "weights": ConstantArray("int16", rows.ravel()[: 0 if small else None]),
            "small_weights": ConstantArray("int8", rows.ravel()[: None if small else 0]),
        }
