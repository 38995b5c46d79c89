"""Finding the intervals that ectopic, missed and extra beats disturb.

The rules are those of Lipponen and Tarvainen, "A robust algorithm for heart rate variability time series artefact
correction using novel beat classification", Journal of Medical Engineering & Technology 43(3), 2019. Their thresholds
come from all the intervals nearby, so that frequent ectopic beats raise them until none is found. Here they come from
the intervals that are kept, starting from a cautious choice and repeating until that settles.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from echolet_codegen.program.arithmetic import Floats

Mask = NDArray[np.bool_]
Item = TypeVar("Item", bound=np.generic)

# The paper's: quartile deviations in a threshold, the beats in each window, the line that bounds ectopic beats, and
# the thresholds by which an interval may differ from the median.
_ALPHA, _SPREAD_BEATS, _MEDIAN_BEATS, _SLOPE, _INTERCEPT, _FARTHEST = 5.2, 91, 11, 0.13, 0.17, 3
# Ours, as fractions of an interval: the largest change in the first choice, and the least threshold, without which
# rounding to samples would look like ectopy in a steady rhythm.
_FIRST_CHANGE, _LEAST_THRESHOLD = 0.2, 0.1
# A missed beat doubles an interval, so one below this many medians is more likely to be a real pause.
_LONGEST_PAUSE = 1.9
_ROUNDS = 10


class Verdicts(NamedTuple):
    """For each interval. A pause is not normal, but no early or missed beat explains it.

    An interval may also seem to hold a missed peak, or to be the second part of one that an extra peak split.
    """

    normal: Mask
    pause: Mask
    missed: Mask
    extra: Mask


def classify_intervals(intervals: Floats) -> Verdicts:
    if not intervals.size:
        return Verdicts(*np.zeros((4, 0), bool))
    steady = np.abs(np.diff(intervals)) < _FIRST_CHANGE * np.minimum(intervals[1:], intervals[:-1])
    normal = (intervals > 0) & np.r_[steady, True] & np.r_[True, steady]
    verdicts = Verdicts(normal, *np.zeros((3, len(normal)), bool))
    for _ in range(_ROUNDS):
        if not (normal := verdicts.normal).any():
            break
        verdicts = _classify(intervals, normal)
        if np.array_equal(verdicts.normal, normal):
            break
    return verdicts


def _classify(intervals: Floats, trusted: Mask) -> Verdicts:
    median = _running(intervals, trusted, 50, _MEDIAN_BEATS)

    def in_thresholds(values: Floats, usable: Mask) -> Floats:
        low, high = (_running(np.abs(values), usable, percent, _SPREAD_BEATS) for percent in (25, 75))
        return values / np.maximum(_ALPHA * (high - low) / 2, _LEAST_THRESHOLD * median)

    # The paper's dRR and mRR. An interval can be only so much shorter than the median, so that way counts double.
    change = in_thresholds(np.diff(intervals, prepend=intervals[0]), trusted & _before(trusted))
    offset = in_thresholds((intervals - median) * np.where(intervals < median, 2, 1), trusted)

    # With the signs turned so that each change is a rise, one rule serves for rises and for falls.
    sign, size = np.sign(change), np.abs(change)
    last, second, third = (
        sign * other for other in (_before(change), _after(change), _after(_after(change)))
    )
    ectopic = (size > 1) & (np.maximum(last, second) < -_SLOPE * size - _INTERCEPT)
    long_or_short = (size > 1) & (np.minimum(second, third) < -1) & ~ectopic
    lasts_two = long_or_short & (np.abs(offset) > 1) & (np.abs(second) < np.abs(third))
    odd = (long_or_short | _before(lasts_two)) & (np.abs(offset) > 1) | (np.abs(offset) > _FARTHEST)

    # An ectopic beat lies between the interval that shows it and the one before.
    excluded = ectopic | _after(ectopic) | odd | (intervals <= 0)
    early = excluded & (offset < -1)
    # An early beat spoils the next interval too, unless it only ends an interval that an extra beat had split.
    split = np.abs(_before(intervals) + intervals - median) < _LEAST_THRESHOLD * median
    excluded |= _before(early & ~split)
    alone, missed = excluded & _before(~excluded) & ~_after(early), intervals >= _LONGEST_PAUSE * median
    return Verdicts(~excluded, alone & (offset > 1) & ~missed, alone & missed, excluded & split)


def _running(values: Floats, usable: Mask, percent: int, beats: int) -> Floats:
    """A percentile of the usable values around each place, or 0 if there are none."""
    from scipy.ndimage import percentile_filter

    if not usable.any():
        return np.zeros(len(values))
    found = percentile_filter(values[usable], percent, min(beats, int(usable.sum())), mode="mirror")
    everywhere: Floats = np.interp(np.arange(len(values)), np.flatnonzero(usable), found)
    return everywhere


def _before(values: NDArray[Item]) -> NDArray[Item]:
    return np.pad(values[:-1], (1, 0))


def _after(values: NDArray[Item]) -> NDArray[Item]:
    return np.pad(values[1:], (0, 1))
