"""What a model finds in a recording, and where that differs from the labels."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from echolet_codegen.errors import InputError
from echolet_codegen.program.bundle import Bundle
from echolet_sim.kernel import KernelChain

from ..config.loading import load_config
from ..corpus.counts import Block
from ..data.dataset import Entry
from ..data.envelope import Envelope
from ..data.events import Events
from ..data.recording import Recording
from ..inference.conform import check_signals, conform
from ..inference.result import Prediction, joined
from ..inference.stream import predict_parts
from ..tasks import task_of
from ..tasks.base import Case, Row
from .messages import warnings_to

# With fewer steps than this, a classifier's scores are drawn as one level for the whole recording.
_MIN_STEPS = 16


class _Tap(KernelChain):
    """The stages before the head, for one stretch. It keeps the readout's outputs as they pass."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle.program.before_head)
        self.blocks: list[Block] = []
        self._keeps = not task_of(bundle).steady  # a steady head gives them itself, perhaps smoothed
        self._known = list(bundle.known)  # a spare label has no score until it is taught
        self._sizes = np.array([bundle.outputs[index].count_size for index in self._known], np.float32)

    def feed(self, x: NDArray[Any], *more: Any, **options: Any) -> Block:
        outputs, samples = super().feed(x, *more, **options)
        if len(x) and self._keeps:
            self.blocks.append((outputs[:, self._known].astype(np.float32) * self._sizes, samples))
        return outputs, samples


class Comparison:
    """`found` is the prediction as spans and instants. `outputs` holds the scores over time, or a regression."""

    def __init__(self, bundle: Bundle, entry: Entry) -> None:
        self._bundle, self._entry = bundle, entry
        task = self._task = task_of(bundle)
        recording, taps = conform(bundle, entry), list[_Tap]()
        check_signals(bundle, recording)

        def tapped() -> _Tap:
            taps.append(_Tap(bundle))
            return taps[-1]

        rows = self._prediction = joined(list(predict_parts(bundle, recording, tapped)))
        self._duration, kept = recording.duration, np.ones(len(rows), bool)
        if task.steady and "label" in rows.columns and len(rows):  # the rows between changes add nothing
            kept = np.r_[True, rows["label"][1:] != rows["label"][:-1]]
        marked: Iterable[Row] = (
            [] if task.has_targets else Prediction(rows.task, {k: v[kept] for k, v in rows.columns.items()})
        )
        self.found = task.spans(marked, recording.duration)
        self.outputs = self._traces(recording, taps)

    def mistakes(self, truth: Events | None, label: str | None) -> list[Row] | None:
        """In order of time. None where there is no truth to compare with."""
        bundle, targets = self._bundle, None
        if self._task.has_targets:
            with contextlib.suppress(InputError):  # it need not have them
                targets = self._entry.load([output.name for output in bundle.outputs])
        entry = replace(self._entry, events=truth, label=label or None)
        if truth is not None or label:
            with contextlib.suppress(InputError), warnings_to(lambda message: None):
                entry = self._task.relabelled([entry], load_config(bundle.config), True)[0][0]
        case = Case(entry, self._duration, targets, 0.0, bundle.rate)
        tolerance = bundle.config.get("head", {}).get("tolerance") or case.tolerance
        found = self._task.mistakes(case._replace(tolerance=tolerance), self._prediction.columns)
        if found is None:
            return None
        return [
            {"start": each.start, "end": each.end, "text": each.text}
            for each in sorted(found, key=lambda each: each.start)
        ]

    def _traces(self, recording: Recording, taps: Sequence[_Tap]) -> Envelope | None:
        bundle, prediction, names = self._bundle, self._prediction, self._task.curves(self._bundle)
        if self._task.steady:
            time, values = prediction["time"], np.column_stack([prediction[name] for name in names])
        else:
            stretches = zip(recording.segments(), taps, strict=True)
            time = np.concatenate(
                [s.start + samples / bundle.rate for s, tap in stretches for _, samples in tap.blocks]
            )
            values = np.concatenate([outputs for tap in taps for outputs, _ in tap.blocks])
        if self._task.whole and (len(time) < _MIN_STEPS or not bundle.program.period):
            return Envelope(
                np.array([[prediction[name][0] for name in names]] * 2), 1 / self._duration, [(0, 0.0)]
            )
        if not (bundle.program.period and len(time)):
            return None
        step = bundle.program.period / bundle.rate
        firsts = np.flatnonzero(np.abs(np.diff(time, prepend=-1 - step) - step) > 0.5 / bundle.rate)
        return Envelope(values, 1 / step, list(zip(firsts.tolist(), time[firsts].tolist(), strict=True)))


def traits(bundle: Bundle) -> dict[str, bool]:
    """What the page needs to know of the model's task."""
    task = task_of(bundle)
    about = {"whole": task.whole, "steady": task.steady, "instants": task.instants}
    return about | {"values": task.has_targets, "novelty": task.one_class}
