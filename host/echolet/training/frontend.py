"""From the configuration's front-end steps to integer stages."""

import math
from collections.abc import Sequence

import numpy as np

from echolet_codegen import stages
from echolet_codegen.arithmetic import SIGNAL_MAX, Ints
from echolet_codegen.errors import InputError, ModelError, warn
from echolet_codegen.stages.cycles import MAX_CYCLE
from echolet_codegen.stages.decimate import MAX_FACTOR
from echolet_codegen.stages.gain import COUNTS_PER_RMS
from echolet_codegen.stages.logarithm import COUNTS_PER_OCTAVE

from ..config import frontend as steps
from ..config.schema import Config
from . import filters, geometry
from .corpus import Corpus
from .signals import FrontEnd, Signal

_NEED_TRUE_ZERO = {"rectify", "envelope", "logarithm", "gain", "magnitude", "distance", "centre"}
_REMOVE_OFFSET = {"highpass", "bandpass", "derivative"}


def build_front_end(corpus: Corpus, config: Config) -> FrontEnd:
    front = FrontEnd(corpus, config.input, _may_centre(config.frontend))
    for index, step in enumerate(config.frontend):
        try:
            _add(front, step, config.seed)
        except (InputError, ModelError) as error:
            raise InputError(f"frontend.{index} ({step.kind}): {error}") from None
    return front


def _may_centre(chain: Sequence[steps.AnyStep]) -> bool:
    for step in chain:
        if step.kind in _NEED_TRUE_ZERO:
            return False
        if step.kind in _REMOVE_OFFSET and getattr(step, "channels", None) is None:
            break
    return True


def _add(front: FrontEnd, step: steps.AnyStep, seed: int) -> None:
    chosen = sorted(front.choose(getattr(step, "channels", None)))
    match step:
        case steps.Pass():
            design = filters.butterworth(step.kind, [step.cutoff], step.order, front.rate)
            _add_filter(front, chosen, design, step.kind == "lowpass")
        case steps.Bandpass():
            _add_filter(
                front,
                chosen,
                filters.butterworth(step.kind, [step.low, step.high], step.order, front.rate),
                False,
            )
        case steps.Notch():
            _add_filter(front, chosen, filters.notch(step.frequency, step.quality, front.rate), True)
        case steps.Derivative():
            _add_filter(front, chosen, filters.DERIVATIVE, False)
            for index in chosen:
                name, size = front.signals[index]
                front.signals[index] = Signal(name, size * front.rate)
        case steps.Rectify():
            front.add(stages.Rectify(inputs=front.width, selected=np.array(chosen)))
        case steps.Envelope():
            front.add(stages.Rectify(inputs=front.width, selected=np.array(chosen)))
            _add_filter(
                front, chosen, filters.butterworth("lowpass", [step.cutoff], step.order, front.rate), True
            )
        case steps.Logarithm():
            stage = stages.Logarithm(
                inputs=front.width, selected=np.array(chosen), floors=_floors(front, chosen, step.floor)
            )
            front.add(stage, _resized(front, chosen, 1 / COUNTS_PER_OCTAVE))
        case steps.Gain():
            _add_gain(front, chosen, step)
        case steps.Decimate():
            _add_decimate(front, step)
        case steps.Cycles():
            _add_cycles(front, step)
        case steps.Select():
            order = front.choose(step.channels)
            front.add_linear(np.eye(front.width)[order], [front.signals[index] for index in order])
        case steps.Copy():
            _add_copy(front, chosen, step.prefix)
        case steps.Magnitude():
            geometry.add_magnitude(front, step)
        case steps.Distance():
            geometry.add_distance(front, step)
        case steps.Centre():
            geometry.add_centre(front, step)
        case steps.Projection():
            geometry.add_projection(front, chosen, step, seed)


def _add_copy(front: FrontEnd, chosen: list[int], prefix: str) -> None:
    copies = [Signal(prefix + front.signals[i].name, front.signals[i].count_size) for i in chosen]
    if taken := {copy.name for copy in copies} & {signal.name for signal in front.signals}:
        raise InputError(f"there is already a channel '{min(taken)}'; choose another prefix")
    front.add_linear(np.eye(front.width)[[*range(front.width), *chosen]], front.signals + copies)


def _add_filter(front: FrontEnd, chosen: list[int], coefficients: Ints, passes_dc: bool) -> None:
    front.add(
        stages.Biquad(
            inputs=front.width, selected=np.array(chosen), coefficients=coefficients, passes_dc=passes_dc
        )
    )


def _resized(front: FrontEnd, chosen: list[int], count_size: float) -> list[Signal]:
    return [Signal(s.name, count_size) if i in chosen else s for i, s in enumerate(front.signals)]


def _floors(
    front: FrontEnd, chosen: list[int], floor: float | None, share: float = steps.FLOOR_SHARE
) -> Ints:
    if floor is None:
        counts = share * front.measure().rms[chosen]
    else:
        counts = floor / np.array([front.signals[index].count_size for index in chosen])
    floors: Ints = np.rint(counts).clip(1, SIGNAL_MAX).astype(np.int64)
    return floors


def _octaves(steps_long: float, most: int) -> int:
    return min(max(round(math.log2(steps_long)), 1), most)


def _add_gain(front: FrontEnd, chosen: list[int], step: steps.Gain) -> None:
    stage = stages.Gain(
        inputs=front.width,
        selected=np.array(chosen),
        starts=np.rint(front.measure().rms[chosen] ** 2).clip(1, SIGNAL_MAX**2).astype(np.int64),
        floors=_floors(front, chosen, step.floor, step.floor_share),
        shift=_octaves(step.time_constant * front.rate, 24),
    )
    front.add(stage, _resized(front, chosen, 1 / COUNTS_PER_RMS))


def _add_decimate(front: FrontEnd, step: steps.Decimate) -> None:
    factor = round(front.rate / step.rate)
    if not 1 <= factor <= MAX_FACTOR:
        raise InputError(f"the rate must be from {front.rate / MAX_FACTOR:g} to {front.rate:g} Hz")
    if abs(front.rate / factor / step.rate - 1) > 0.01:
        warn(f"decimating by a whole factor gives {front.rate / factor:g} Hz, not {step.rate:g} Hz")
    if factor > 1:
        front.add(stages.Decimate(inputs=front.width, factor=factor))
        front.rate /= factor


def _add_cycles(front: FrontEnd, step: steps.Cycles) -> None:
    if step.trigger is None and front.width > 1:
        raise InputError('with several channels, name the one whose cycles count: trigger = "NAME"')
    shortest, longest = (round(seconds * front.rate) for seconds in (step.min_duration, step.max_duration))
    if not shortest < longest <= MAX_CYCLE:
        raise InputError(f"max_duration must be above min_duration, and at most {MAX_CYCLE / front.rate:g} s")
    stage = stages.Cycles(
        inputs=front.width,
        trigger=front.choose([step.trigger])[0] if step.trigger else 0,
        points=step.points,
        shortest=max(shortest, 1),
        longest=longest,
        shift=_octaves(longest / 2, 16),
        hysteresis=round(step.hysteresis * 256),
    )
    points = range(1, step.points + 1)
    front.add(stage, [Signal(f"{name}_{point}", size) for point in points for name, size in front.signals])
    front.rate = front.measure().count / sum(front.corpus.durations)
