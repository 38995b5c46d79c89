"""Integer operations that the stages' definitions share.

Every value is an int64 array. `>>` and `//` round toward minus infinity, which is the one rounding rule.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

SIGNAL_MAX = 2**15 - 1
INT32_MAX = 2**31 - 1
Q15 = 2**15
# What `log2` gives for one octave.
LOG2_ONE = 1024
# How far log2(1 + m) bows above m, as a multiple of m (1 - m) in Q15.
BOW = 11357
_POWERS = 2 ** np.arange(31)


def clamp(values: Ints, low: Ints | int, high: Ints | int) -> Ints:
    return np.minimum(np.maximum(values, low), high)


def total(values: NDArray[Any]) -> Ints:
    """Sum a vector into a vector of one."""
    result: Ints = values.sum(axis=-1, keepdims=True)
    return result


def join(*vectors: Ints) -> Ints:
    return np.concatenate(vectors, axis=-1)


def pick(values: Ints, index: Ints) -> Ints:
    """`values[index]` along the last axis, where the index may be a computed value."""
    result: Ints = values.take(index, axis=-1) if isinstance(index, np.ndarray) else index.pick_from(values)
    return result


def square_root(values: Ints) -> Ints:
    """The square root rounded down. IEEE doubles make this exact below 2**52."""
    result: Ints = np.sqrt(values).astype(np.int64)
    return result


def log2(values: Ints) -> Ints:
    """1024 · log2 of values from 1 to 2**31 - 1, with a parabola for the mantissa (within 0.009 of an octave)."""
    octave = (values[..., None] >= _POWERS[1:]).sum(axis=-1)
    mantissa = values * Q15 // pick(_POWERS, octave) - Q15
    bow = (((mantissa * (Q15 - mantissa)) >> 15) * BOW) >> 15
    result: Ints = octave * LOG2_ONE + ((mantissa + bow) >> 5)
    return result


def largest(values: Ints) -> tuple[Ints, Ints]:
    """The first index of the largest value, and that value, each as a vector of one."""
    index = values.argmax(axis=-1, keepdims=True)
    return index, np.take_along_axis(values, index, axis=-1)
