"""The front-end step that gives the signals' levels in octave bands."""

import dataclasses
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from echolet_codegen.errors import InputError
from echolet_codegen.program import stages
from echolet_codegen.program.arithmetic import LOG2_ONE, Floats, Ints
from echolet_codegen.program.stages.filterbank import GROUP_BITS, MAX_GROUP, MAX_SHIFT, WEIGHT_ONE
from echolet_sim.kernel import KernelStage

from ..keys import Names, Positive
from .builder import FrontEnd, Signal
from .floating import Feed, float_version
from .rate_changes import decimation_factor
from .step import Offset, Step, shift_for

# Of a band's mean level in training. Under it, one sensor at rest looks like another.
_FLOOR_SHARE = 0.1


class Filterbank(Step, frozen=True):
    kind: Literal["filterbank"]
    low: Positive
    high: Positive
    rate: Positive
    groups: Annotated[list[Names], Field(min_length=1)] | None = None
    time_constant: Positive = 1.0
    keep: bool = False

    def offset(self) -> Offset:
        return "keeps" if self.keep else "removes"

    def add_to(self, front: FrontEnd) -> None:
        groups = [front.choose(names) for names in self.groups or []] or [[i] for i in range(front.width)]
        if max(map(len, groups)) > MAX_GROUP:
            raise InputError(f"a group has at most {MAX_GROUP} channels")
        lowest = front.rate / (2 * math.pi * 2**MAX_SHIFT)
        if not lowest <= self.low <= self.high <= front.rate / 2:
            raise InputError(f"low and high must be in order, from {lowest:.3g} to {front.rate / 2:g} Hz")
        octaves = octaves_between(self.low, self.high, front.rate)
        sizes = [np.array([front.signals[index].count_size for index in group]) for group in groups]
        stage = stages.Filterbank(
            inputs=front.width,
            selected=np.concatenate(groups),
            weights=np.rint(np.concatenate([WEIGHT_ONE * own / own.max() for own in sizes])).astype(np.int64),
            sizes=np.array([len(group) for group in groups]),
            octaves=octaves,
            floors=np.ones(len(groups) * len(octaves), np.int64),
            shift=shift_for(self.time_constant * front.rate, MAX_SHIFT),
            factor=1,
        )
        levels = 2.0 ** (KernelStage(stage).feed(front.excerpt()[0])[0] / LOG2_ONE)
        floors = np.ceil(_FLOOR_SHARE * levels.mean(axis=0)).astype(np.int64)
        factor = decimation_factor(front, self.rate)
        names = ["+".join(front.signals[index].name for index in group) for group in groups]
        signals = [
            Signal(f"{name}_{band}", 1 / LOG2_ONE) for name in names for band in range(1, len(octaves) + 1)
        ]
        stage = dataclasses.replace(stage, floors=floors, factor=factor)
        if self.keep:
            stage, signals = stages.JoinedFilterbank(**dataclasses.asdict(stage)), front.signals + signals
        front.add(stage, signals)
        front.rate /= factor


def octaves_between(low: float, high: float, rate: float) -> Ints:
    """The filters' shifts, from the band nearest to `low` hertz up to the one nearest to `high`."""
    slowest, fastest = (max(round(math.log2(rate / (2 * math.pi * hertz))), 0) for hertz in (low, high))
    return np.arange(slowest, fastest - 1, -1)


@float_version.register(stages.Filterbank)
@float_version.register(stages.JoinedFilterbank)
def _float_filterbank(stage: stages.Filterbank) -> Feed:
    from scipy.signal import lfilter

    origin, weight = None, 2.0**-stage.shift
    filters, levels = np.zeros((stage.octaves.size, 2, stage.selected.size)), np.zeros((1, stage.level_count))
    means = float_version(stages.Decimate(inputs=stage.inputs, factor=stage.factor))
    kept = stage.outputs - stage.level_count

    def feed(x: Floats) -> tuple[Floats, Ints | None]:
        nonlocal origin, levels
        drive = x[:, stage.selected] * stage.weights
        origin = drive[0] if origin is None else origin
        bands = np.zeros((len(x), stage.selected.size, stage.octaves.size))
        for band, f in enumerate(2.0**-stage.octaves):
            poles = [1, f * f + f - 2, 1 - f]
            bands[..., band], filters[band] = lfilter([f, -f], poles, drive - origin, 0, filters[band])
        sums = np.add.reduceat(np.abs(bands), np.cumsum(stage.sizes) - stage.sizes, axis=1) / 2**GROUP_BITS
        smooth, levels = lfilter([weight], [1, weight - 1], sums.reshape(len(x), -1), 0, levels)
        slower, fired = means(x)
        return np.hstack([slower[:, :kept], LOG2_ONE * np.log2(smooth[fired] + stage.floors)]), fired

    return feed
