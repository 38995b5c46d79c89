"""Statistics of each signal over a window, standardised for the readout.

Every signal gives its mean and the logarithm of its mean absolute change. A `selected` one also gives its maximum,
its minimum, and the logarithms of its variance and of its largest change, since a reservoir's tanh flattens impacts.

    out = (statistic - centre) · gain >> 8, limited to 16 bits

After each window, the past is restated as the fraction `fade` of its steps with the same statistics. With a fade of
0 the windows are separate; with more, they form an exponential average that needs no buffer.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Q15, SIGNAL_MAX, Ints, clamp, join, log2, pick
from .base import ConstantArray, Field, Stage, State, scalar, table

MAX_STEPS = 32767
MAX_FADE = Q15 - 256
GAIN_BITS = 8
FLOOR_BITS = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Pool(Stage):
    kind = "pool"
    batched = True

    selected: Ints = table("uint16")
    # For each input, in 16ths of a count: the change below which its logarithms level off.
    floors: Ints = table("int16", 1)
    centres: Ints = table("int16")
    gains: Ints = table("int16", 0)
    window: int = scalar(1, MAX_STEPS)
    fade: int = scalar(0, MAX_FADE)
    # Whether the end of a recording closes the window. One under half full counts only if it is the first.
    flush: int = scalar(0, 1)

    @property
    def outputs(self) -> int:
        return 2 * self.inputs + 4 * self.selected.size

    @property
    def period(self) -> int:
        return self.window

    @property
    def flushes(self) -> bool:
        return bool(self.flush)

    def selftest_steps(self, outputs: int) -> int:
        return outputs if self.flush else max(outputs, 2 * self.window)

    def check(self) -> None:
        self.require(self.selected.size > 0, "no channel is selected")
        self.require(self.selected < self.inputs, "a selected channel is out of range")
        self.require_sizes(self.inputs, "floors")
        self.require_sizes(self.outputs, "centres", "gains")
        self.require(self.window + (MAX_STEPS * self.fade >> 15) <= MAX_STEPS, "the count could overflow")

    def memory(self) -> list[Field]:
        count = self.selected.size
        return [
            Field("previous", "int16", self.inputs),
            Field("sums", "int32", self.inputs),
            Field("changes", "int32", self.inputs),
            Field("squares", "int64", count),
            Field("extremes", "int16", 3 * count),  # maxima, minima, largest changes
            Field(
                "progress", "int16", 3
            ),  # steps in the sums, steps in this window, 0 new / 1 begun / 2 fired
        ]

    def step(self, state: State, x: Ints) -> None:
        count, phase, seen = _thirds(state.progress, 1)
        high, low, jump = _thirds(state.extremes, self.selected.size)
        change = np.minimum(np.abs(x - np.where(seen > 0, state.previous, x)), SIGNAL_MAX)
        chosen, fresh = pick(x, self.selected), count == 0
        high, low = (
            np.where(fresh | (chosen > high), chosen, high),
            np.where(fresh | (chosen < low), chosen, low),
        )
        jump = np.maximum(jump, pick(change, self.selected))
        state.previous, state.sums, state.changes = x, state.sums + x, state.changes + change
        state.squares, state.extremes = state.squares + chosen * chosen, join(high, low, jump)
        count, full = count + 1, phase + 1 == self.window
        means, variances = self._summarise(state, count)

        kept = (count * self.fade) >> 15
        ratio, middle = kept * Q15 // count, pick(means, self.selected)
        faded = [middle + (((value - middle) * ratio) >> 15) for value in (high, low)]
        state.sums = np.where(full, means * kept, state.sums)
        state.changes = np.where(full, (state.changes * ratio) >> 15, state.changes)
        state.squares = np.where(full, (variances + middle * middle) * kept, state.squares)
        state.extremes = np.where(full, join(*faded, (jump * ratio) >> 15), state.extremes)
        state.progress = join(
            np.where(full, kept, count), np.where(full, 0, phase + 1), np.where(full, 2, np.maximum(seen, 1))
        )
        state.fired = full

    def finish(self, state: State) -> None:
        count, phase, seen = _thirds(state.progress, 1)
        self._summarise(state, np.maximum(count, 1))
        state.fired = (seen == 1) | (2 * phase >= self.window)

    def _summarise(self, state: State, count: Ints) -> tuple[Ints, Ints]:
        """Set `out`. Returns the means, and the selected signals' variances about those rounded means."""
        high, low, jump = _thirds(state.extremes, self.selected.size)
        means, floors = state.sums // count, self.floors[self.selected]
        middle, sums = pick(means, self.selected), pick(state.sums, self.selected)
        variances = (state.squares - middle * (2 * sums - middle * count)) // count
        statistics = join(
            means,
            log2(state.changes + ((self.floors * count) >> FLOOR_BITS) + 1) - log2(count),
            high,
            low,
            log2(variances + (floors >> FLOOR_BITS) ** 2 + 1),
            log2(jump + (floors >> 2) + 1),
        )
        state.out = self.standardise(statistics)
        return means, variances

    def standardise(self, statistics: Ints) -> Ints:
        return clamp(((statistics - self.centres) * self.gains) >> GAIN_BITS, -SIGNAL_MAX, SIGNAL_MAX)

    def constants(self) -> dict[str, int | ConstantArray]:
        last = np.array_equal(self.selected, np.arange(self.inputs - self.selected.size, self.inputs))
        return super().constants() | {"count": self.selected.size, "last": int(last)}


def _thirds(values: Ints, size: int) -> tuple[Ints, Ints, Ints]:
    return values[..., :size], values[..., size : 2 * size], values[..., 2 * size :]
