"""A second, slow, ring reservoir, which is driven by envelopes and steps once in `factor` inputs.

    envelope[c] = 1024 · log2(floor[c] + the sum of |x[t] - x[t-1]| over those inputs)

It remembers seconds of a signal's rhythm, which a reservoir at the sample rate cannot. Its states are held between
its steps, and the inputs follow them unchanged, so that the stages after it still run at the full rate.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Ints, join, log2
from .base import ConstantArray, Field, State, scalar, table
from .ring import Ring

MAX_FACTOR = 4096


@dataclass(frozen=True, eq=False, kw_only=True)
class Slow(Ring):
    kind = "slow"

    factor: int = scalar(1, MAX_FACTOR)
    floors: Ints = table("int32", 1, 2**30)

    def check(self) -> None:
        super().check()
        self.require(self.join_input, "it must pass its inputs on")
        self.require_sizes(self.inputs, "floors")

    def selftest_steps(self, outputs: int) -> int:
        return max(outputs, 4 * self.factor)

    def memory(self) -> list[Field]:
        return [
            Field("changes", "int32", self.inputs),
            Field("envelopes", "int16", self.inputs),
            Field("progress", "int16", 2),  # phase, started
        ]

    def step(self, state: State, x: Ints) -> None:
        phase, started = state.progress[..., :1], state.progress[..., 1:]
        old, previous = state.out[..., : self.units], state.out[..., self.units :]
        changes = state.changes + np.abs(x - np.where(started > 0, previous, x))
        due = phase + 1 == self.factor
        state.envelopes = np.where(due, log2(changes + self.floors), state.envelopes)
        state.out = join(np.where(due, self.advance(old, state.envelopes), old), x)
        state.changes = np.where(due, 0, changes)
        state.progress = join(np.where(due, 0, phase + 1), np.ones_like(started))

    def constants(self) -> dict[str, int | ConstantArray]:
        ring = {f"ring.{key}": value for key, value in super().constants().items()}
        return ring | {
            "ring.join_input": 0,
            "inputs": self.inputs,
            "factor": self.factor,
            "floors": ConstantArray("int32", self.floors),
        }
