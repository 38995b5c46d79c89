"""The frequency and regularity of a repeating signal, appended to the inputs.

Once in `factor` inputs, the sum of the `selected` channels (or of their absolute changes) loses its running mean and
drives a bank of resonators, one for each frequency:

    z[k] = (cosine[k] + i sine[k]) · z[k] + drive · signal

Each `rejected` channel drives a bank too. A frequency's score is its magnitude in the signal, less `rejection` times
its magnitude in those, each relative to the largest. That takes the cadence out of a pulse signal. The scores add
up along a track that may move by one bin a step at a cost, and the best track gives the frequency. The regularity is
the strongest bin's fraction of the whole spectrum.
"""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Q15, SIGNAL_MAX, Ints, clamp, join, largest, pick, total
from .base import ConstantArray, Field, Stage, State, scalar, table

MAX_BINS = 128
MAX_REJECTED = 4
MAX_SUMMED = 8192
SCORE_BITS = 12
REGULARITY_BITS = 14
# A sum is multiplied by this before its divisor applies, so that a small signal can be turned up.
BOOST = 16
# Magnitudes under these are near the resonators' rounding noise, or a sensor at rest.
_SIGNAL_FLOOR = 32
_REJECTED_FLOOR = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class Period(Stage):
    kind = "period"
    batched = True

    selected: Ints = table("uint16")
    rejected: Ints = table("uint16")
    envelope: int = scalar(0, 1)
    factor: int = scalar(1, MAX_SUMMED)
    # How fast the running mean follows, in Q15.
    leak: int = scalar(1, Q15)
    # One for each bank: the signal's, and then each rejected channel's.
    divisors: Ints = table("int32", 1)
    cosines: Ints = table("int16")
    sines: Ints = table("int16")
    drive: int = scalar(1, Q15 // 4)
    # The output for each bin.
    frequencies: Ints = table("int16")
    # In 256ths.
    rejection: int = scalar(0, 256)
    # A track's score fades in 2**shift steps, and a move costs `penalty`.
    shift: int = scalar(0, 16)
    penalty: int = scalar(0, 2**28)

    @property
    def bins(self) -> int:
        return self.cosines.size

    @property
    def banks(self) -> int:
        return 1 + self.rejected.size

    @property
    def outputs(self) -> int:
        return self.inputs + 2

    def selftest_steps(self, outputs: int) -> int:
        return max(outputs, 4 * self.factor)

    def check(self) -> None:
        self.require(1 <= self.selected.size * self.factor <= MAX_SUMMED, "it sums no values, or too many")
        self.require(self.rejected.size <= MAX_REJECTED, f"it rejects at most {MAX_REJECTED} channels")
        self.require(join(self.selected, self.rejected) < self.inputs, "a channel is out of range")
        self.require(2 <= self.bins <= MAX_BINS, f"it must have 2 to {MAX_BINS} bins")
        self.require_sizes(self.bins, "sines", "frequencies")
        self.require_sizes(self.banks, "divisors")
        self.require(self.cosines**2 + self.sines**2 < Q15**2, "a resonator is unstable")

    def memory(self) -> list[Field]:
        return [
            Field("sums", "int32", self.banks),
            Field("levels", "int32", self.banks),
            Field("real", "int16", self.banks * self.bins),
            Field("imaginary", "int16", self.banks * self.bins),
            Field("tracks", "int32", self.bins),
            Field("progress", "int16", 2),  # phase, 0 new / 1 begun / 2 stepped
        ]

    def step(self, state: State, x: Ints) -> None:
        phase, seen = state.progress[..., :1], state.progress[..., 1:]
        signal = pick(x, self.selected)
        if self.envelope:
            signal = np.abs(signal - np.where(seen > 0, pick(state.out, self.selected), signal))
        sums = state.sums + (
            join(total(signal), pick(x, self.rejected)) if self.rejected.size else total(signal)
        )
        due = phase + 1 == self.factor

        levels = np.where(seen == 2, state.levels, sums)
        swing = clamp(clamp(sums - levels, -(2**26), 2**26) * BOOST // self.divisors, -SIGNAL_MAX, SIGNAL_MAX)
        real, imaginary = self._resonate(state, swing)
        tracks, regularity = self._track(state.tracks, _magnitude(real, imaginary))
        found = join(pick(self.frequencies, largest(tracks)[0]), regularity)
        held = np.where(seen > 0, state.out[..., self.inputs :], [self.frequencies[self.bins // 2], 0])

        state.out = join(x, np.where(due, found, held))
        state.sums = np.where(due, 0, sums)
        state.levels = np.where(due, levels + (((sums - levels) * self.leak) >> 15), state.levels)
        state.real, state.imaginary = (
            np.where(due, real, state.real),
            np.where(due, imaginary, state.imaginary),
        )
        state.tracks = np.where(due, tracks, state.tracks)
        state.progress = join(np.where(due, 0, phase + 1), np.where(due, 2, np.maximum(seen, 1)))

    def _resonate(self, state: State, swing: Ints) -> tuple[Ints, Ints]:
        """Rounding is to the nearest here: rounding down would add up to a false peak at low frequencies."""
        cosines, sines = np.tile(self.cosines, self.banks), np.tile(self.sines, self.banks)
        driven = pick(swing, np.arange(self.banks).repeat(self.bins)) * self.drive
        real = (state.real * cosines - state.imaginary * sines + driven + Q15 // 2) >> 15
        imaginary = (state.real * sines + state.imaginary * cosines + Q15 // 2) >> 15
        return clamp(real, -SIGNAL_MAX, SIGNAL_MAX), clamp(imaginary, -SIGNAL_MAX, SIGNAL_MAX)

    def _track(self, tracks: Ints, magnitudes: Ints) -> tuple[Ints, Ints]:
        own = magnitudes[..., : self.bins]
        scores = _relative(own, _SIGNAL_FLOOR)
        if self.rejected.size:
            others = pick(magnitudes, np.arange(self.bins, self.banks * self.bins).reshape(-1, self.bins).T)
            rejected = _relative(others.sum(axis=-1), _REJECTED_FLOOR)
            scores = np.maximum(scores - ((rejected * self.rejection) >> 8), 0)
        every = np.arange(self.bins)
        beside = np.maximum(*(pick(tracks, (every + side).clip(0, self.bins - 1)) for side in (-1, 1)))
        best = np.maximum(tracks, beside - self.penalty)
        regularity = (largest(own)[1] << REGULARITY_BITS) // (total(own) + _SIGNAL_FLOOR * self.bins)
        return best - (best >> self.shift) + scores, regularity

    def constants(self) -> dict[str, int | ConstantArray]:
        return super().constants() | {"count": self.selected.size, "banks": self.banks, "bins": self.bins}


def _magnitude(real: Ints, imaginary: Ints) -> Ints:
    """The longer side and 3/8 of the shorter, which is within 7% of the length."""
    sides = np.abs(real), np.abs(imaginary)
    result: Ints = np.maximum(*sides) + ((3 * np.minimum(*sides)) >> 3)
    return result


def _relative(magnitudes: Ints, floor: int) -> Ints:
    result: Ints = (magnitudes * (2 ** (SCORE_BITS + 15) // (largest(magnitudes)[1] + floor))) >> 15
    return result
