"""Running one model on test recordings, beside whatever it is compared with."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from echolet_codegen.program.arithmetic import SIGNAL_MAX, Floats
from echolet_codegen.program.bundle import Bundle
from echolet_sim.kernel import Ends, KernelChain

from ..config.schema import Config
from ..corpus.counts import Block
from ..corpus.recordings import Corpus
from ..data.dataset import Entry
from ..data.recording import Recording
from ..frontend.floating import FloatChain
from ..inference.conform import check_signals
from ..inference.result import Prediction, joined
from ..inference.stream import predict_parts
from ..readout.solvers import Solution
from ..tasks.base import Case, Columns, Task
from ..tasks.peaks import TOLERANCE
from ..threads import in_order, one_blas_thread
from .conditions import predict_under
from .thresholds import ThresholdSweep
from .window_methods import WindowMethods


class Outcome(NamedTuple):
    """One test recording. `tallies` has "integer", and where asked for, "float", "baseline" and each rival."""

    case: Case
    repeat: int
    prediction: Prediction
    tallies: dict[str, Floats]
    clipped: float
    # For events: the counts at each of several thresholds.
    sweep: dict[float, Floats] | None = None
    # For each draw of the field conditions: the tallies under each.
    conditions: Sequence[dict[str, Floats]] = ()


class Extras(NamedTuple):
    """What is scored beside the integer model."""

    kinds: Sequence[str] = ()
    methods: WindowMethods | None = None
    # How many times each recording is put under each of the field conditions.
    draws: int = 0


class _FloatOutputs:
    """The floating-point reference up to its outputs, which are rounded only to enter the same head."""

    def __init__(self, bundle: Bundle, solution: Solution) -> None:
        self._chain, self._solution = FloatChain(bundle.program.features), solution
        self._every, self._steps = bundle.program.readout.every, 0
        self._scores = KernelChain(bundle.program.before_head[len(bundle.program.features) + 1 :])

    def feed(self, x: NDArray[Any], ends: Ends = ()) -> Block:
        states, samples = self._chain.feed(x, ends)
        due = slice((-self._steps - 1) % self._every, None, self._every)
        self._steps += len(states)
        outputs = states[due] @ self._solution.weights + self._solution.biases
        features = np.rint(states[due]).clip(-SIGNAL_MAX, SIGNAL_MAX)
        return self._scores.feed(np.rint(outputs).clip(-(2**30), 2**30), (), features)[0], samples[due]

    @property
    def side(self) -> NDArray[Any]:
        return self._scores.side


@dataclass(frozen=True)
class Scorer:
    """`corpus` reads the test recordings as the model needs them, and holds those that its rivals are fitted on."""

    task: Task
    bundle: Bundle
    config: Config
    corpus: Corpus
    # The readout of the floating-point reference, if that is scored.
    unrounded: Solution | None = None
    since: float = 0.0
    repeat: int = 0

    def outcomes(
        self, tests: Sequence[Entry], labels: Sequence[str], extras: Extras, first: int = 0
    ) -> tuple[list[Outcome], str]:
        """The outcomes, and the baseline's description. `first` counts the recordings that were scored before."""
        task, bundle, corpus = self.task, self.bundle, self.corpus
        described, baseline = task.baseline(self.config, corpus) if "baseline" in extras.kinds else ("", None)
        sweep = (
            ThresholdSweep(task, bundle) if extras.kinds and task.other_heads(bundle.program.head) else None
        )
        votes = extras.methods.rivals(corpus, self.config, tests) if extras.methods else {}

        def one(index: int) -> Outcome:
            recording, truth = corpus.held_out(tests[index])
            stretches = [(start, len(signals)) for start, signals in recording.segments()]
            tolerance = self.config.head.tolerance or TOLERANCE
            case = Case(
                tests[index], recording.duration, truth, self.since, recording.rate, stretches, tolerance
            )

            def tallied(found: dict[str, Columns]) -> dict[str, Floats]:
                return {name: task.tally(labels, case, columns) for name, columns in found.items()}

            prediction = joined(list(predict_parts(bundle, recording)))
            found = {"integer": prediction.columns} | self._rivals(recording, baseline)
            numbers = range((first + index) * extras.draws, (first + index + 1) * extras.draws)
            return Outcome(
                case._replace(truth=None),
                self.repeat,
                prediction,
                tallied(found | {kind: each[index] for kind, each in votes.items()}),
                check_signals(bundle, recording) if extras.kinds else 0.0,
                sweep.counts(case, recording) if sweep else None,
                [
                    tallied(predict_under(bundle, corpus.axes, recording, self.config.seed, n))
                    for n in numbers
                ],
            )

        with one_blas_thread():
            return list(in_order(one, range(len(tests)))), described

    def false_alarms(self, background: Sequence[Entry]) -> Floats:
        """For each recording: their number, and its seconds."""

        def one(entry: Entry) -> tuple[int, float]:
            recording = self.corpus.held_out(entry)[0]
            found = joined(list(predict_parts(self.bundle, recording)))
            return self.task.alarms(found.columns.get("label", np.ones(len(found)))), len(
                recording.signals
            ) / recording.rate

        return np.reshape(list(in_order(one, background)), (-1, 2))

    def _rivals(
        self, recording: Recording, baseline: Callable[[Recording], Columns] | None
    ) -> dict[str, Columns]:
        found = {}
        if self.unrounded is not None:
            outputs = functools.partial(_FloatOutputs, self.bundle, self.unrounded)
            found["float"] = joined(list(predict_parts(self.bundle, recording, outputs))).columns
        return found | ({"baseline": baseline(recording)} if baseline else {})
