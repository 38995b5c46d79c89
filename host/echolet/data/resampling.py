"""Changing the rate of a signal, at exact times and without aliasing."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CLOCK_TOLERANCE = 1e-3
_BLOCK = 1 << 18
_SPLINE_REACH = 32  # samples after which a cubic spline's influence is below rounding


def same_rate(a: float, b: float) -> bool:
    return abs(a - b) <= CLOCK_TOLERANCE * max(a, b)


def resampled_length(samples: int, rate: float, new_rate: float) -> int:
    return max(1, math.ceil(samples * new_rate / rate - 1e-3))


def resample(values: Floats, rate: float, new_rate: float, out: Floats, offset: float = 0.0) -> None:
    """Fill `out` with one channel at `new_rate`, from `offset` seconds on. The ends are held.

    A spline is read at each new sample's exact time, so no ratio is rounded and nothing drifts. Going
    down, a zero-phase low-pass comes first: flat to 0.4 of the new rate and 80 dB down from 0.5.
    """
    from scipy import ndimage, signal

    step = rate / new_rate
    taps = np.ones(1)
    if step > 1 + CLOCK_TOLERANCE:
        count, beta = signal.kaiserord(80, 0.2 / step)
        taps = signal.firwin(min(count, 2 * len(values)) | 1, 0.9 / step, window=("kaiser", beta))
    half = len(taps) // 2
    block = max(1, int(_BLOCK / max(step, 1)))
    for first in range(0, len(out), block):
        at = np.arange(first, min(first + block, len(out))) * step + offset * rate
        at = at.clip(0, len(values) - 1)
        low, high = int(at[0]) - _SPLINE_REACH - half, int(at[-1]) + _SPLINE_REACH + half + 1
        # Reflecting through the end point continues the trend, so the filter leaves the ends in place.
        padding = max(-low, 0), max(high - len(values), 0)
        piece = np.pad(values[max(low, 0) : high], padding, mode="reflect", reflect_type="odd")
        if half:
            piece = signal.oaconvolve(piece, taps, mode="valid")
        out[first : first + block] = ndimage.map_coordinates(piece, [at - low - half], mode="nearest")
