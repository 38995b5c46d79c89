"""Designing the stage that pools the states and the inputs over a window."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from echolet_codegen.program import stages
from echolet_codegen.program.arithmetic import LOG2_ONE, Q15, SIGNAL_MAX, Floats, Ints
from echolet_codegen.program.stages.pool import FLOOR_BITS, GAIN_BITS, MAX_FADE, MAX_STEPS
from echolet_sim.kernel import KernelChain

from ..config.schema import Pool
from ..frontend.builder import FrontEnd
from ..frontend.floating import Feed, float_version

_FLOOR_FRACTION = 0.02
# A feature clips this many standard deviations from its mean, so that an odd window cannot sway the readout.
_CLIPPED_AT = 3


def build_pool(
    front: FrontEnd, reservoir: Sequence[stages.Stage], settings: Pool, flush: bool
) -> stages.Pool:
    """A pool that gives its statistics unscaled. The reservoir's last outputs must be its inputs."""
    inputs = reservoir[-1].outputs
    window = min(max(round(settings.window * front.rate), 1), MAX_STEPS)
    fade = round(Q15 * math.exp(-window / (settings.memory * front.rate))) if settings.memory else 0
    states = KernelChain(reservoir).feed(front.excerpt()[0])[0].astype(np.float32)
    changes = np.abs(np.diff(states, axis=0, prepend=states[:1])).mean(axis=0)
    outputs = 2 * inputs + 4 * front.width
    return stages.Pool(
        inputs=inputs,
        selected=np.arange(inputs - front.width, inputs),
        floors=np.rint(_FLOOR_FRACTION * 2**FLOOR_BITS * changes).clip(1, SIGNAL_MAX).astype(np.int64),
        centres=np.zeros(outputs, np.int64),
        gains=np.full(outputs, 2**GAIN_BITS),
        window=window,
        fade=min(fade, MAX_FADE, (MAX_STEPS - window) * Q15 // MAX_STEPS),
        flush=flush,
    )


def standardised(pool: stages.Pool, statistics: NDArray[Any]) -> stages.Pool:
    """The pool that scales these statistics to a mean of 0 and one common deviation."""
    some = statistics[:: len(statistics) // 2**13 + 1]
    # A few columns at a time, since NumPy makes a copy of them in doubles.
    parts = np.array_split(some, some.shape[1] // 16 + 1, axis=1)
    deviations = np.concatenate([part.std(axis=0) for part in parts])
    gains = 2**GAIN_BITS * SIGNAL_MAX / (_CLIPPED_AT * np.maximum(deviations, 1))
    centres = np.rint(some.mean(axis=0)).astype(np.int64)
    return dataclasses.replace(
        pool, centres=centres, gains=np.rint(gains).clip(1, SIGNAL_MAX).astype(np.int64)
    )


class _FloatPool:
    def __init__(self, stage: stages.Pool) -> None:
        self._stage, self._floors = stage, stage.floors / 2**FLOOR_BITS
        self._previous: Floats | None = None
        self._count, self._phase, self._fired = 0.0, 0, False
        self._sums, self._changes, self._squares, self._high, self._low, self._jump = np.zeros(
            (6, stage.inputs)
        )

    def __call__(self, x: Floats) -> tuple[Floats, Ints]:
        window = self._stage.window
        changes = np.abs(np.diff(x, axis=0, prepend=x[:1] if self._previous is None else self._previous))
        ends, rows, self._previous = np.arange(window - self._phase, len(x) + 1, window), [], x[-1:]
        for part, moved in zip(np.split(x, ends), np.split(changes, ends), strict=True):
            if len(part):
                self._add(part, moved)
                rows += [self._close()] if self._phase == window else []
        return np.reshape(rows, (len(rows), self._stage.outputs)), ends - 1

    def finish(self) -> Floats:
        due = self._phase and (not self._fired or 2 * self._phase >= self._stage.window)
        return self._close()[None] if due else np.zeros((0, self._stage.outputs))

    def _add(self, x: Floats, changes: Floats) -> None:
        self._high = np.maximum(x.max(axis=0), self._high if self._count else -np.inf)
        self._low = np.minimum(x.min(axis=0), self._low if self._count else np.inf)
        self._jump = np.maximum(self._jump, changes.max(axis=0))
        self._sums += x.sum(axis=0)
        self._squares += (x * x).sum(axis=0)
        self._changes += changes.sum(axis=0)
        self._count, self._phase = self._count + len(x), self._phase + len(x)

    def _close(self) -> Floats:
        stage, count, floors = self._stage, self._count, self._floors
        means = self._sums / count
        variances = np.maximum(self._squares / count - means**2, 0)
        logarithms = LOG2_ONE * np.log2(
            [(self._changes + 1) / count + floors, variances + floors**2 + 1, self._jump + 4 * floors + 1]
        )
        detailed = np.array([self._high, self._low, *logarithms[1:]])[:, stage.selected]
        statistics = np.concatenate([means, logarithms[0], *detailed])
        ratio = int(count * stage.fade / Q15) / count
        self._high, self._low = (means + ratio * (value - means) for value in (self._high, self._low))
        for summed in (self._sums, self._changes, self._squares, self._jump):
            summed *= ratio
        self._count, self._phase, self._fired = round(count * ratio), 0, True
        # This limit is part of the design, not a cost of fixed point.
        features: Floats = ((statistics - stage.centres) * stage.gains / 2**GAIN_BITS).clip(
            -SIGNAL_MAX, SIGNAL_MAX
        )
        return features


@float_version.register
def _float_pool(stage: stages.Pool) -> Feed:
    return _FloatPool(stage)
