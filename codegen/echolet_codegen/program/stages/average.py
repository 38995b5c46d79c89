"""The head that gives one value of each target for a recording: the `classify` head's scores, within limits."""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Ints, clamp
from .base import ConstantArray, State, table
from .classify import Classify
from .regress import VALUE_MAX, Regress


@dataclass(frozen=True, eq=False, kw_only=True)
class Average(Classify):
    kind = "average"
    tunable = ("low", "high")

    low: Ints = table("int32", -VALUE_MAX, VALUE_MAX)
    high: Ints = table("int32", -VALUE_MAX, VALUE_MAX)

    @property
    def task(self) -> str:
        return Regress.kind

    def check(self) -> None:
        self.require_sizes(self.inputs, "low", "high")
        self.require(self.low <= self.high, "a lower limit is above its upper limit")

    def result_parts(self) -> list[tuple[str, int | None, str]]:
        return [("value", self.inputs, "by target, in counts")]

    def finish(self, state: State) -> None:
        state.out = clamp(state.sums // np.maximum(state.steps, 1), self.low, self.high)
        state.fired = state.steps > 0

    def constants(self) -> dict[str, int | ConstantArray]:
        own = super().constants()
        limits = {key: own.pop(key) for key in ("low", "high")}
        return {f"classify.{key}": value for key, value in own.items()} | limits | {"inputs": self.inputs}
