"""The input stage of a model that stops computing while its sensor is still.

A sample is a movement if a watched channel lies further than its threshold from the last movement's sample, as in a
sensor's own wake-on-motion. The stage fires for `hold` samples from each movement, so later stages keep their state.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Ints, clamp, join, pick, total
from .base import ConstantArray, Field, State, scalar, table
from .input import Input

_ANCHOR_MAX = 2**30


@dataclass(frozen=True, eq=False, kw_only=True)
class Sleep(Input):
    kind = "sleep"
    batched = True

    watched: Ints = table("uint16")
    # By watched channel, in counts.
    thresholds: Ints = table("int32", 0, 2**29)
    hold: int = scalar(1, 2**30)

    @property
    def memoryless(self) -> bool:
        return False

    def check(self) -> None:
        super().check()
        self.require(
            self.watched.size > 0 and self.watched.max() < self.inputs, "it must watch some of its channels"
        )
        self.require_sizes(self.watched.size, "thresholds")

    def memory(self) -> list[Field]:
        # The clock has the samples since the last movement, counting that one, and those since the start.
        return [Field("anchor", "int32", self.watched.size), Field("clock", "int32", 2)]

    def step(self, state: State, x: Ints) -> None:
        still, time, watched = state.clock[..., :1], state.clock[..., 1:], pick(x, self.watched)
        moved = (total(np.abs(watched - state.anchor) > self.thresholds) > 0) | (still == 0)
        still = np.where(moved, 1, np.minimum(still, self.hold) + 1)
        state.anchor = np.where(moved, clamp(watched, -_ANCHOR_MAX, _ANCHOR_MAX), state.anchor)
        state.clock, state.fired = join(still, (time + 1) % 2**31), still <= self.hold
        super().step(state, x)
        state.clipped = np.where(state.fired, state.clipped, 0)

    def constants(self) -> dict[str, int | ConstantArray]:
        own = super().constants()
        outer = {key: own.pop(key) for key in ("watched", "thresholds", "hold")}
        inner = {f"input.{key}": value for key, value in own.items()}
        return inner | outer | {"inputs": self.inputs, "count": self.watched.size}
