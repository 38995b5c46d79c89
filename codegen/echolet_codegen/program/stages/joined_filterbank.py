"""Each channel's mean over `factor` inputs, as `decimate` gives it, and after those, a filterbank's levels."""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Ints, join
from .base import ConstantArray, Field, State
from .filterbank import Filterbank


@dataclass(frozen=True, eq=False, kw_only=True)
class JoinedFilterbank(Filterbank):
    kind = "joined_filterbank"

    @property
    def outputs(self) -> int:
        return self.inputs + self.level_count

    def memory(self) -> list[Field]:
        return [*super().memory(), Field("sums", "int32", self.inputs)]

    def step(self, state: State, x: Ints) -> None:
        super().step(state, x)
        sums = state.sums + x
        state.out, state.sums = join(sums // self.factor, state.out), np.where(state.fired, 0, sums)

    def constants(self) -> dict[str, int | ConstantArray]:
        filterbank = {f"filterbank.{key}": value for key, value in super().constants().items()}
        return filterbank | {"inputs": self.inputs, "means.inputs": self.inputs, "means.factor": self.factor}
