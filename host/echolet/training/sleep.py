"""When a model may stop computing: what counts as still, and how long its state takes to settle."""

import dataclasses

import numpy as np

from echolet_codegen.errors import InputError
from echolet_codegen.program.levels import is_gyroscope
from echolet_codegen.program.stages import Sleep

from ..corpus.pace import beginnings
from ..data.posture import Blocks
from .design import Design

# A movement is this fraction of gravity, as in a sensor's own wake-on-motion; or else of a channel's deviation.
_OF_GRAVITY, _OF_DEVIATION = 0.05, 0.1
# A state has settled after this many of its memories. Front ends have time constants of a few seconds too.
_MEMORIES, _LEAST_SECONDS = 5, 8.0
_EXCERPTS = 32


def sleeping_input(design: Design) -> Sleep:
    """It watches the accelerometers, so that firmware can leave the waking to them. With none, it watches all."""
    if design.task.whole:
        raise InputError("input.sleep is for a stream, and this task has one result for a recording")
    corpus, limits = design.corpus, dict[int, float]()
    excerpts = beginnings(corpus, _EXCERPTS)
    for axes in corpus.axes:
        first, blocks = design.channels[axes[0]], [Blocks.of(x, axes, corpus.rate) for x in excerpts]
        if not is_gyroscope(first.name, first.unit) and (gravity := Blocks.joined(blocks).gravity):
            limits |= dict.fromkeys(axes, _OF_GRAVITY * gravity)
    limits = limits or dict(
        enumerate((_OF_DEVIATION * corpus.statistics.deviation[: len(design.channels)]).tolist())
    )
    watched, plain = np.array(sorted(limits)), design.front[0]
    thresholds = np.array([limits[channel] for channel in watched]) / design.count_sizes[watched]
    return Sleep(
        **{field.name: getattr(plain, field.name) for field in dataclasses.fields(plain)},
        watched=watched,
        thresholds=np.rint(thresholds).clip(0, 2**29).astype(np.int64),
        hold=min(round(max(_MEMORIES * design.memory, _LEAST_SECONDS) * corpus.rate) + 1, 2**30),
    )
