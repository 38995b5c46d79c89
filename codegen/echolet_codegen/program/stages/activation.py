"""The units' activation: 64 straight segments between knots that the program stores."""

import numpy as np

from ..arithmetic import Q15, SIGNAL_MAX, Ints, clamp, pick
from .base import ConstantArray, Stage

KNOTS = 65
SEGMENT_BITS = 10
# An argument of 2**13 stands for 1 in tanh, and for 2 in the logistic function.
ARGUMENT_BITS = 13


def knots_of(activation: str) -> Ints:
    curve = np.tanh(np.linspace(-4, 4, KNOTS))
    result: Ints = np.rint(SIGNAL_MAX * (curve if activation == "tanh" else (1 + curve) / 2)).astype(np.int64)
    return result


def activate(knots: Ints, argument: Ints) -> Ints:
    position = clamp(argument, -Q15, Q15 - 1) + Q15
    segment = position >> SEGMENT_BITS
    rise = pick(knots[1:] - knots[:-1], segment) * (position % 2**SEGMENT_BITS)
    value: Ints = pick(knots, segment) + (rise >> SEGMENT_BITS)
    return value


def _lines(knots: Ints) -> tuple[Ints, Ints]:
    slopes = np.diff(knots)
    intercepts = knots[:-1] - slopes * np.arange(-(KNOTS // 2), KNOTS // 2)
    return slopes, intercepts.astype(np.int64)


def check_knots(stage: Stage, knots: Ints) -> None:
    stage.require(knots.size == KNOTS, f"knots must have {KNOTS} values")
    slopes, intercepts = _lines(knots)
    stage.require((slopes >= 0) & (slopes <= SIGNAL_MAX), "knots must rise")
    stage.require(np.abs(intercepts) <= SIGNAL_MAX, "a segment of the activation is too steep")


def curve_table(knots: Ints) -> ConstantArray:
    """Each segment as intercept · 2**16 + slope: the same line, with one load and no fraction to extract."""
    slopes, intercepts = _lines(knots)
    return ConstantArray("int32", intercepts * 2**16 + slopes)
