"""A recording: evenly spaced, finite samples of named channels."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from echolet_codegen.errors import InputError, warn

from . import limits
from .names import listed, match_channels, quoted
from .resampling import Floats, resample, resampled_length, same_rate

_HARMLESS_DRIFT = 0.02  # seconds, by the end of a recording


class Segment(NamedTuple):
    """An unbroken stretch, `start` seconds after the recording's first sample."""

    start: float
    signals: Floats


class Gap(NamedTuple):
    """Seconds with no data. A short gap is filled; a long one breaks the recording."""

    start: float
    duration: float
    filled: bool


@dataclass(frozen=True, eq=False, init=False)
class Recording:
    """`signals` is samples by channels, in physical units. Long gaps take no rows: see `segments`."""

    signals: Floats = field(repr=False)
    channels: list[str]
    rate: float
    units: list[str]
    name: str
    rate_source: str = field(repr=False)
    breaks: tuple[tuple[int, float], ...] = field(repr=False)  # each later segment's first row and time
    gaps: tuple[Gap, ...] = field(repr=False)
    left_out: tuple[tuple[str, str], ...] = field(repr=False)  # the file's other columns, and why

    def __init__(
        self,
        signals: ArrayLike,
        channels: Sequence[str] | None,
        rate: float,
        units: Sequence[str] | None = None,
        name: str = "recording",
        *,
        rate_source: str = "the given rate",
        breaks: Sequence[tuple[int, float]] = (),
        gaps: Sequence[Gap] = (),
        left_out: Sequence[tuple[str, str]] = (),
    ) -> None:
        array = _checked_signals(name, signals)
        count = array.shape[1]
        names = [f"ch{i + 1}" for i in range(count)] if channels is None else channels
        names = _checked_texts(name, "channel names", names, array)
        _check_distinct(name, names)
        if not np.isfinite([array.min(), array.max()]).all():
            row, column = np.argwhere(~np.isfinite(array))[0]
            raise InputError(
                f"{name}: sample {row} of {listed([names[column]])} is {array[row, column]}; "
                "every sample must be a finite number"
            )
        vars(self).update(
            signals=array,
            channels=names,
            rate=limits.checked_rate(name, rate),
            units=[""] * count if units is None else _checked_texts(name, "units", units, array),
            name=name,
            rate_source=rate_source,
            breaks=tuple(breaks),
            gaps=tuple(gaps),
            left_out=tuple(left_out),
        )

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the end of the last, gaps included."""
        row, start = self.breaks[-1] if self.breaks else (0, 0.0)
        return start + (len(self.signals) - row) / self.rate

    def segments(self) -> list[Segment]:
        starts = [(0, 0.0), *self.breaks]
        ends = [row for row, _ in self.breaks] + [len(self.signals)]
        return [Segment(time, self.signals[row:end]) for (row, time), end in zip(starts, ends, strict=True)]

    def select(self, channels: Sequence[str]) -> "Recording":
        """These channels in this order, under the recording's own names for them."""
        chosen = match_channels(self.name, self.channels, channels)
        if chosen == list(range(len(self.channels))):
            return self
        return replace(
            self,
            signals=self.signals.take(chosen, axis=1),
            channels=[self.channels[i] for i in chosen],
            units=[self.units[i] for i in chosen],
        )

    def resampled(self, rate: float) -> "Recording":
        """The recording at `rate`. Within clock tolerance the samples stay, unless their times would drift."""
        rate = limits.checked_rate(self.name, rate)
        if rate == self.rate:
            return self
        drift = abs(self.rate / rate - 1) * len(self.signals) / self.rate
        if same_rate(rate, self.rate) and drift <= max(_HARMLESS_DRIFT, 1 / rate):
            return replace(self, rate=rate)
        segments = self.segments()
        lengths = [resampled_length(len(segment.signals), self.rate, rate) for segment in segments]
        limits.check_shape(f"{self.name} at {rate:g} Hz", sum(lengths), len(self.channels))
        warn(f"{self.name}: resampled from {self.rate:.7g} Hz to {rate:.7g} Hz")
        signals = np.empty((sum(lengths), len(self.channels)))
        row, starts = 0, []
        for segment, length in zip(segments, lengths, strict=True):
            for i, values in enumerate(segment.signals.T):
                resample(values, self.rate, rate, signals[row : row + length, i])
            starts.append((row, segment.start))
            row += length
        return replace(self, signals=signals, rate=rate, breaks=tuple(starts[1:]))


def with_columns(recording: Recording, more: Recording, names: Sequence[str]) -> Recording:
    """The recording with those of `more` as further channels. Both were checked, so no value is read again."""
    joined, channels = copy.copy(recording), [*recording.channels, *names]
    limits.check_shape(recording.name, len(recording.signals), len(channels))
    _check_distinct(recording.name, channels)
    signals, units = np.hstack([recording.signals, more.signals]), recording.units + more.units
    vars(joined).update(signals=signals, channels=channels, units=units)
    return joined


def _check_distinct(name: str, channels: list[str]) -> None:
    if len(set(channels)) < len(channels):
        twice = next(channel for channel in channels if channels.count(channel) > 1)
        raise InputError(f"{name}: two channels are named {quoted(twice)}")


def _checked_signals(name: str, signals: ArrayLike) -> Floats:
    try:
        if np.ma.is_masked(signals):
            raise ValueError("some are masked")
        array = np.asarray(signals)
        if array.dtype.kind not in "biufO":
            raise ValueError(f"they are of type {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: the signals must be an array of real numbers: {error}") from None
    if array.ndim not in (1, 2):
        raise InputError(f"{name}: the signals must be samples by channels, not of shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{name}: there are no samples")
    array = array[:, None] if array.ndim == 1 else array
    limits.check_shape(name, *array.shape)
    return array


def _checked_texts(name: str, what: str, texts: Sequence[str], array: Floats) -> list[str]:
    items = [texts] if isinstance(texts, str) or not np.iterable(texts) else list(texts)
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{name}: {what} must be a list of text")
    if len(items) != array.shape[1]:
        raise InputError(
            f"{name}: {len(items)} {what} for signals of shape {array.shape}, which is samples by channels"
        )
    return [str(item) for item in items]
