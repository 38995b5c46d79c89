"""The head that finds instants: a rising output above the threshold that nothing tops for `wait` steps."""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import INT32_MAX, Ints, join
from .base import Field, Head, State, scalar


@dataclass(frozen=True, eq=False, kw_only=True)
class Peaks(Head):
    kind = "peaks"

    threshold: int = scalar(0, INT32_MAX)
    wait: int = scalar(1, INT32_MAX)
    samples_per_step: int = scalar(1, INT32_MAX)
    # Samples by which the readout was trained to answer late.
    delay: int = scalar(0, INT32_MAX)

    def check(self) -> None:
        self.require(self.inputs == 1, "it takes one output")
        self.require(self.wait * self.samples_per_step + self.delay <= INT32_MAX, "an age could overflow")

    def result_parts(self) -> list[tuple[str, int | None, str]]:
        return [("age", None, "samples from the peak to this sample"), ("score", None, "the output there")]

    def memory(self) -> list[Field]:
        return [Field("best", "int32", 1), Field("steps", "int32", 1), Field("previous", "int32", 1)]

    def finish(self, state: State) -> None:
        state.out = join(state.steps * self.samples_per_step + self.delay, state.best)
        state.fired = state.best > 0

    def step(self, state: State, x: Ints) -> None:
        higher = x > np.maximum(np.maximum(state.best, state.previous), self.threshold)
        state.steps = np.where(higher | (state.best == 0), 0, state.steps + 1)
        self.finish(state)
        state.fired = state.steps == self.wait
        state.best = np.where(higher, x, np.where(state.fired, 0, state.best))
        state.previous = x
