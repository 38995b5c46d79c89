"""Running a model on samples as they come, through the C kernel."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from echolet_codegen.arithmetic import Floats, Ints
from echolet_codegen.bundle import Bundle
from echolet_codegen.errors import InputError, warn
from echolet_sim.kernel import KernelChain, KernelStage

from .arrays import column_names
from .data.names import match_channels
from .data.recording import Recording
from .prediction import Prediction, joined
from .tasks import task_named
from .training.design import Chain
from .training.signals import Counts, count_blocks

# More clipping than this is the usual sign of another unit, such as m/s² for g.
_CLIPPING_SHARE = 0.01


class Stream:
    """Feed samples in chunks of any size; the results are the same."""

    def __init__(self, bundle: Bundle, outputs: Callable[[], Chain] | None = None) -> None:
        """`outputs` makes what stands in for the stages before the head, as the float twin does."""
        self._bundle, self._task = bundle, task_named(bundle.task)
        self._new_chain = outputs or (lambda: KernelChain(bundle.program.stages[:-1]))
        self._begin(0.0)

    def feed(self, samples: Any) -> Prediction:
        """Take one sample, or samples by channels, in physical units at the model's rate. Gives the new rows."""
        width = len(self._bundle.channels)
        if getattr(samples, "ndim", 0) == 2 and (names := column_names(samples)):
            samples = samples.iloc[
                :, match_channels("the samples", names, [c.name for c in self._bundle.channels])
            ]
        try:
            array = np.asarray(samples, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"samples must be an array of numbers: {error}") from None
        if array.ndim < 2 and (width == 1 or array.size in (0, width)):
            array = array.reshape(-1, width)
        if array.ndim != 2 or array.shape[1] != width:
            raise InputError(
                f"the model takes samples by {width} channels, not an array of shape {array.shape}"
            )
        if not np.isfinite(array).all():
            raise InputError("every sample must be a finite number")
        return joined([self._nothing(), *map(self._feed_counts, self._blocks(array))])

    def finish(self) -> Prediction:
        """End the recording, give its last rows, and start a new one."""
        result, program = self._head.finish(), self._bundle.program
        sample = self._last_step + self._task.finish_lag * (program.period or 0)
        rows = self._nothing() if result is None else self._rows(result[None], np.array([sample]))
        self._begin(0.0)
        return rows

    def _begin(self, start: float) -> None:
        self._chain, self._head = self._new_chain(), KernelStage(self._bundle.program.head)
        self._start, self._last_step = start, 0

    def _blocks(self, signals: Floats) -> Iterator[Counts]:
        return count_blocks(signals, self._bundle.count_sizes, self._bundle.program.stages)

    def _feed_counts(self, counts: Counts) -> Prediction:
        outputs, samples = self._chain.feed(counts)
        self._last_step = int(samples[-1]) if len(samples) else self._last_step
        results, fired = self._head.feed(outputs)
        return self._rows(results, samples[fired])

    def _rows(self, results: Any, samples: Ints) -> Prediction:
        columns = self._task.columns(self._bundle, results.astype(np.int64), samples, self._start)
        return Prediction(self._task.name, columns)

    def _nothing(self) -> Prediction:
        return self._rows(np.zeros((0, self._bundle.program.head.outputs)), np.zeros(0, np.int64))


def predict_parts(
    bundle: Bundle, recording: Recording, outputs: Callable[[], Chain] | None = None
) -> Iterator[Prediction]:
    """A conformed recording's prediction, a block at a time. The state starts afresh after each long gap."""
    stream, endings = Stream(bundle, outputs), []
    for start, signals in recording.segments():
        stream._start = start
        yield from map(stream._feed_counts, stream._blocks(signals))
        endings.append((stream.finish(), len(signals)))
        if bundle.task != "classify":
            yield endings.pop()[0]
    if endings:
        yield _one_label(bundle, recording, endings)


def _one_label(bundle: Bundle, recording: Recording, endings: list[tuple[Prediction, int]]) -> Prediction:
    """The stretches' scores, weighted by their lengths."""
    scored = [(rows, length) for rows, length in endings if len(rows)]
    if len(scored) == 1:
        return scored[0][0]
    names = list(endings[0][0].columns)[1:]
    if scored:
        table = [[rows[name][0] for name in names] for rows, _ in scored]
        scores = np.average(table, axis=0, weights=[length for _, length in scored]).round(6)
        label = bundle.outputs[int(scores.argmax())].name
    else:
        warn(f"{recording.name}: it gets no label, since it is too short or has no cycles")
        scores, label = np.zeros(len(names)), ""
    return Prediction(
        "classify", {"label": np.array([label], object)} | dict(zip(names, scores[:, None], strict=True))
    )


def clipped_shares(bundle: Bundle, recording: Recording) -> Floats:
    """For each channel, the share of samples outside the model's range."""
    stage = bundle.program.input
    blocks = count_blocks(recording.signals, bundle.count_sizes, [stage])
    clipped = sum(np.count_nonzero(np.abs(counts - stage.zero) > stage.reach, axis=0) for counts in blocks)
    shares: Floats = np.asarray(clipped) / len(recording.signals)
    return shares


def check_clipping(bundle: Bundle, recording: Recording) -> float:
    """Warn when much of a channel clips. Gives the share over all channels."""
    shares = clipped_shares(bundle, recording)
    worst = int(shares.argmax())
    if shares[worst] > _CLIPPING_SHARE:
        channel = bundle.channels[worst]
        unit = channel.unit and f" {channel.unit}"
        low, high = bundle.input_ranges()[worst]
        warn(
            f"{recording.name}: {shares[worst]:.0%} of {channel.name} clips the model's range of "
            f"{low:.4g} to {high:.4g}{unit}. "
            "Is it in the same unit as the training data (g or m/s²)?"
        )
    return float(shares.mean())
