"""Front-end steps that lower the rate: decimation, and one step for each cycle."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from echolet_codegen.errors import InputError
from echolet_codegen.program import stages
from echolet_codegen.program.arithmetic import Floats, Ints
from echolet_codegen.program.stages.cycles import MAX_CYCLE
from echolet_codegen.program.stages.decimate import MAX_FACTOR

from ..keys import Positive
from .builder import FrontEnd, Signal
from .floating import Feed, float_version, in_integers
from .step import Offset, Step, shift_for


class Decimate(Step, frozen=True):
    kind: Literal["decimate"]
    rate: Positive

    def offset(self) -> Offset:
        return "keeps"

    def add_to(self, front: FrontEnd) -> None:
        if (factor := decimation_factor(front, self.rate)) > 1:
            front.add(stages.Decimate(inputs=front.width, factor=factor))
            front.rate /= factor


def decimation_factor(front: FrontEnd, wanted: float) -> int:
    rate = front.rate
    factor = round(rate / wanted)
    if not 1 <= factor <= MAX_FACTOR:
        raise InputError(f"the rate must be from {rate / MAX_FACTOR:g} to {rate:g} Hz")
    if abs(rate / factor / wanted - 1) > 0.01:
        front.cautions.append(
            f"decimating by an integer factor gives {rate / factor:g} Hz, not {wanted:g} Hz"
        )
    return factor


class Cycles(Step, frozen=True):
    kind: Literal["cycles"]
    trigger: str | None = None
    points: Annotated[int, Field(ge=2, le=256)] = 20
    min_duration: Positive = 0.1
    max_duration: Positive = 2.0
    hysteresis: Annotated[float, Field(ge=0, le=1)] = 0.5

    def offset(self) -> Offset:
        return "keeps"

    def add_to(self, front: FrontEnd) -> None:
        if self.trigger is None and front.width > 1:
            raise InputError('with several channels, name the one whose cycles count: trigger = "NAME"')
        shortest, longest = (
            round(seconds * front.rate) for seconds in (self.min_duration, self.max_duration)
        )
        if not shortest < longest <= MAX_CYCLE:
            raise InputError(
                f"max_duration must be above min_duration, and at most {MAX_CYCLE / front.rate:g} s"
            )
        stage = stages.Cycles(
            inputs=front.width,
            trigger=front.choose([self.trigger])[0] if self.trigger else 0,
            points=self.points,
            shortest=max(shortest, 1),
            longest=longest,
            shift=shift_for(longest / 2, 16),
            hysteresis=round(self.hysteresis * 256),
        )
        points = range(1, self.points + 1)
        front.add(
            stage, [Signal(f"{name}_{point}", size) for point in points for name, size in front.signals]
        )
        front.rate = front.measure().count / sum(front.corpus.durations)


@float_version.register
def _float_decimate(stage: stages.Decimate) -> Feed:
    waiting = np.zeros((0, stage.inputs))

    def feed(x: Floats) -> tuple[Floats, Ints]:
        nonlocal waiting
        fired = np.arange(stage.factor - 1 - len(waiting), len(x), stage.factor)
        used, waiting = np.split(np.vstack([waiting, x]), [len(fired) * stage.factor])
        return used.reshape(-1, stage.factor, stage.inputs).mean(axis=1), fired

    return feed


@float_version.register
def _float_cycles(stage: stages.Cycles) -> Feed:
    """Where cycles begin is a decision, like the head's, and is left to the integer stage."""
    return in_integers(stage)
