"""A program's float twin: the same constants, with exact functions and no rounding or clipping.

It shows what fixed point costs. Values keep the scale of the integer program's counts.
"""

from collections.abc import Callable, Sequence

import numpy as np

from echolet_codegen import stages
from echolet_codegen.arithmetic import Q15, SIGNAL_MAX, Floats, Ints
from echolet_codegen.stages.biquad import COEFFICIENT_BITS
from echolet_codegen.stages.gain import COUNTS_PER_RMS
from echolet_codegen.stages.logarithm import COUNTS_PER_OCTAVE
from echolet_codegen.stages.parts import Selective
from echolet_sim.kernel import KernelStage

from .network import FloatReservoir, Network

# Rows in; rows out, and the input row at which each came (None: one for each).
Feed = Callable[[Floats], tuple[Floats, Ints | None]]


class FloatChain:
    """The float counterpart of `KernelChain`, for stages before the readout."""

    def __init__(self, chain: Sequence[stages.Stage]) -> None:
        self._stages = [(_twin(stage), stage.outputs) for stage in chain]
        self._samples = 0

    def feed(self, x: Floats) -> tuple[Floats, Ints]:
        samples = np.arange(self._samples, self._samples + len(x))
        self._samples += len(x)
        for feed, width in self._stages:
            x, fired = feed(np.asarray(x, np.float64)) if len(x) else (np.zeros((0, width)), None)
            samples = samples if fired is None else samples[fired]
        return x, samples


def _twin(stage: stages.Stage) -> Feed:
    match stage:
        case stages.Input():
            return lambda x: ((x - stage.zero) * (stage.gain / 2.0**stage.shift), None)
        case stages.Ring() | stages.Sparse():
            reservoir = FloatReservoir(Network.of(stage))
            return lambda x: (reservoir.feed(x / Q15) * Q15, None)
        case stages.Linear():
            matrix = np.zeros((stage.outputs, stage.inputs))
            np.add.at(matrix, (np.arange(stage.outputs).repeat(stage.counts), stage.columns), stage.weights)
            return lambda x: (x @ matrix.T / 2.0**stage.shifts + stage.offsets, None)
        case stages.Biquad():
            return _on_selected(stage, _filter(stage))
        case stages.Rectify():
            return _on_selected(stage, np.abs)
        case stages.Logarithm():
            return _on_selected(stage, lambda x: COUNTS_PER_OCTAVE * np.log2(np.maximum(x, 0) + stage.floors))
        case stages.Gain():
            return _on_selected(stage, _gain(stage))
        case stages.Ratio():
            return lambda x: (_ratio(stage, x), None)
        case stages.Magnitude():
            return lambda x: (_magnitude(stage, x), None)
        case stages.Decimate():
            return _decimate(stage)
        case stages.Nvar():
            return _nvar(stage)
    # Where cycles begin is a decision, like the head's, and is left to the integer stage.
    kernel = KernelStage(stage)
    return lambda x: kernel.feed(np.rint(x).clip(-SIGNAL_MAX, SIGNAL_MAX))


def _on_selected(stage: Selective, change: Callable[[Floats], Floats]) -> Feed:
    def feed(x: Floats) -> tuple[Floats, None]:
        out = x.copy()
        out[:, stage.selected] = change(x[:, stage.selected])
        return out, None

    return feed


def _filter(stage: stages.Biquad) -> Callable[[Floats], Floats]:
    from scipy.signal import sosfilt

    real = np.array(stage.sections) / 2**COEFFICIENT_BITS
    sections = np.column_stack([real[:, :3], np.ones(len(real)), -real[:, 3:]])
    memory, origin = np.zeros((len(real), 2, stage.selected.size)), None

    def change(x: Floats) -> Floats:
        nonlocal memory, origin
        origin = x[0] if origin is None else origin
        y, memory = sosfilt(sections, x - origin, axis=0, zi=memory)
        return np.asarray(y + stage.passes_dc * origin)

    return change


def _gain(stage: stages.Gain) -> Callable[[Floats], Floats]:
    from scipy.signal import lfilter

    weight = 2.0**-stage.shift
    memory = (1 - weight) * stage.starts[None]

    def change(x: Floats) -> Floats:
        nonlocal memory
        mean_square, memory = lfilter([weight], [1, weight - 1], x * x, axis=0, zi=memory)
        return np.asarray(COUNTS_PER_RMS * x / (np.sqrt(mean_square) + stage.floors))

    return change


def _ratio(stage: stages.Ratio, x: Floats) -> Floats:
    out = x[:, :-1].copy()
    out[:, stage.selected] *= stage.unit / np.maximum(x[:, -1:], stage.floor)
    return out


def _magnitude(stage: stages.Magnitude, x: Floats) -> Floats:
    groups = x[:, stage.kept :].reshape(len(x), -1, stage.size)
    return np.hstack([x[:, : stage.kept], np.linalg.norm(groups, axis=2)])


def _decimate(stage: stages.Decimate) -> Feed:
    waiting = np.zeros((0, stage.inputs))

    def feed(x: Floats) -> tuple[Floats, Ints]:
        nonlocal waiting
        fired = np.arange(stage.factor - 1 - len(waiting), len(x), stage.factor)
        used, waiting = np.split(np.vstack([waiting, x]), [len(fired) * stage.factor])
        return used.reshape(-1, stage.factor, stage.inputs).mean(axis=1), fired

    return feed


def _nvar(stage: stages.Nvar) -> Feed:
    span = (stage.delays - 1) * stage.stride
    past = np.zeros((span, stage.inputs))

    def feed(x: Floats) -> tuple[Floats, None]:
        nonlocal past
        rows = np.vstack([past, x])
        past = rows[len(x) :]
        linear = np.hstack([rows[span - lag :][: len(x)] for lag in range(0, span + 1, stage.stride)])
        if stage.order == 1:
            return linear, None
        products = linear[:, stage.factors[0]]
        for factor in stage.factors[1:]:
            products *= linear[:, factor] / 2.0**stage.shift
        return np.hstack([linear, products]), None

    return feed
