"""Signals reduced to the lowest and highest value under each pixel, so that no spike is lost at any zoom."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_BLOCK = 64


class Outline(NamedTuple):
    """`low` and `high` are channels by `time`. They are equal for single samples, and NaN at a gap."""

    time: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


class Envelope:
    """Evenly spaced samples by channels. `segments` holds the first row and the time of each unbroken stretch."""

    def __init__(self, signals: NDArray[Any], rate: float, segments: Sequence[tuple[int, float]]) -> None:
        self._signals, self._rate = signals, rate
        self._firsts = np.array([row for row, _ in segments])
        self._ends = np.append(self._firsts[1:], len(signals))
        self._starts = np.array([start for _, start in segments])
        # Blocks begin afresh in each stretch, or one could carry a spike across a gap.
        self._blocks = np.concatenate(
            [np.arange(first, end, _BLOCK) for first, end in zip(self._firsts, self._ends, strict=True)]
        )
        self._lows = np.minimum.reduceat(signals, self._blocks)
        self._highs = np.maximum.reduceat(signals, self._blocks)

    def outline(self, start: float, end: float, pixels: int, channels: Sequence[int]) -> Outline:
        """From `start` to `end` seconds, in at most about `pixels` columns."""
        # Columns lie on a fixed grid, so that the picture does not shimmer as it pans.
        width = 2 ** (math.ceil(2 * math.log2((end - start) / pixels)) / 2)
        samples = width * self._rate
        if samples <= 2:
            first, last = self._rows_at(np.array([start, end]))
            rows = np.arange(max(first - 1, 0), min(last + 1, len(self._signals)))
            low = high = self._signals[rows][:, channels]
        else:
            edges = self._rows_at(np.arange(start // width, end // width + 2) * width)
            lows, highs, coarse = self._signals, self._signals, samples >= 2 * _BLOCK
            if coarse:
                lows, highs, edges = self._lows, self._highs, np.searchsorted(self._blocks, edges)
            edges = np.unique(edges)
            inside, offsets = slice(edges[0], edges[-1]), edges[:-1] - edges[0]
            low = np.minimum.reduceat(lows[inside, channels], offsets)
            high = np.maximum.reduceat(highs[inside, channels], offsets)
            rows = self._blocks[edges[:-1]] if coarse else edges[:-1]
        segment = np.searchsorted(self._firsts, rows, "right") - 1
        time = self._starts[segment] + (rows - self._firsts[segment]) / self._rate
        gaps = 1 + np.flatnonzero((np.diff(segment) > 0) & (np.diff(time) > 2 * width))
        low, high = (np.insert(values.astype(np.float64), gaps, np.nan, axis=0).T for values in (low, high))
        return Outline(np.insert(time, gaps, time[gaps - 1]), low, high)

    def _rows_at(self, times: NDArray[np.float64]) -> NDArray[np.int64]:
        """The first row at or after each time."""
        segment = np.maximum(np.searchsorted(self._starts, times, "right") - 1, 0)
        rows = self._firsts[segment] + np.ceil((times - self._starts[segment]) * self._rate)
        found: NDArray[np.int64] = rows.clip(0, self._ends[segment]).astype(np.int64)
        return found


def extremes(values: NDArray[Any], pixels: float) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Rows and values of one line through the extremes of an unbroken signal, which draws a day as fast as a minute."""
    pixels = math.ceil(pixels) or 1
    if len(values) <= 2 * pixels:
        return np.arange(len(values)), values
    rows, low, high = Envelope(values[:, None], 1, [(0, 0)]).outline(0, len(values), pixels, [0])
    return rows.astype(np.int64).repeat(2), np.column_stack([low[0], high[0]]).ravel()
