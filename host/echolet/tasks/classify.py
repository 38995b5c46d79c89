"""One label for a recording."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from echolet_codegen.errors import InputError
from echolet_codegen.program import stages
from echolet_codegen.program.arithmetic import Floats, Ints
from echolet_codegen.program.bundle import Bundle, Channel

from ..config.schema import Config
from ..corpus.counts import Block
from ..corpus.recordings import Corpus, Piece
from ..data.dataset import Entry
from ..data.recording import Recording
from .base import SCORE_ONE, Case, Columns, Decision, Task, Timing, rounded
from .designs import augmentation, pooled_networks
from .held_out import HeldOut
from .labelling import (
    by_chance,
    class_details,
    class_outputs,
    confusion_of,
    label_columns,
    macro_f1,
    min_score,
    uninformed_f1,
)

# Several windows give the fit more rows. A recording is first tried as four, if each has this many samples.
_MIN_WINDOW_SAMPLES = 100


class ClassifyTask(Task):
    name = "classify"
    validation_samples = 2**22

    def defaults(self, corpus: Corpus) -> dict[str, Any]:
        typical = float(np.median(corpus.durations))
        slowest = max(min(typical / 4, 1.0), 2 / corpus.rate)
        return {
            "reservoir.units": 200,
            "reservoir.time_constant": [rounded(max(slowest / 25, 1 / corpus.rate)), rounded(slowest)],
            # Several rows from each recording teach the readout what varies within a class.
            "head.window": rounded(max(typical / 16, 1 / corpus.rate)),
        }

    def decisions(self, corpus: Corpus, given: Config) -> list[Decision]:
        if given.readout.adaptive:  # it learns on the device at any sample, and so needs a readout at each
            return []
        typical = float(np.median(corpus.durations))
        windows = {"statistics of the whole recording": {"pool.window": rounded(1.5 * max(corpus.durations))}}
        if typical * corpus.rate / 4 >= _MIN_WINDOW_SAMPLES:
            quarter = rounded(typical / 4)
            windows = {f"statistics of {quarter:g} s windows": {"pool.window": quarter}} | windows
        networks = pooled_networks(corpus, given, typical, len(self.labels(corpus.entries)))
        return [
            {"": {}, "inverted copies": {"training.invert": True}},
            networks,
            windows,
            augmentation(corpus),
        ]

    def validation_score(
        self, config: Config, held: HeldOut, results: Ints, steps: Ints, timing: Timing
    ) -> float:
        return macro_f1(confusion_of(held.targets[steps].argmax(axis=1), results[:, 0], len(held.labels)))

    def trivial_score(self, config: Config, held: HeldOut) -> float:
        return uninformed_f1(held.targets[held.ends - 1].argmax(axis=1), len(held.labels))

    def outputs(self, corpus: Corpus) -> list[Channel]:
        return class_outputs(self.labels(corpus.entries))

    def targets(self, config: Config, outputs: Sequence[Channel], piece: Piece, samples: Ints) -> Floats:
        targets = np.zeros((len(samples), len(outputs)))
        targets[:, [output.name for output in outputs].index(str(piece.entry.label))] = SCORE_ONE
        return targets

    def pooled(self, config: Config, step_rate: float, blocks: Iterable[Block]) -> Iterator[Block]:
        """The last state, or the mean state of each window. A last window under half full is left out."""
        head = config.head
        if head.pooling == "last":
            last = None
            for states, samples in blocks:
                last = states[-1:], samples[-1:]
            yield from [last] if last else []
            return
        window = 2**62 if head.window is None else max(1, round(head.window * step_rate))
        sums, held, seen = np.zeros((1, 1)), 0, 0
        for states, samples in blocks:
            ends = np.arange(window - held, len(states) + 1, window)
            parts = np.add.reduceat(states, np.r_[0, ends[ends < len(states)]], dtype=np.float64)
            parts[:1] += sums
            if ends.size:
                yield parts[: ends.size] / window, samples[ends - 1]
            held, seen = (held + len(states)) % window, seen + len(states)
            sums = parts[-1:] * bool(held)
        if held and (held == seen or 2 * held >= window):
            yield sums / held, samples[-1:]

    def weights(self, entries: Sequence[Entry]) -> list[float]:
        """Classes weigh the same, so a rare one is not ignored and a fold's make-up does not tilt its scores."""
        counts = Counter(entry.label for entry in entries)
        return [len(entries) / len(counts) / counts[entry.label] for entry in entries]

    def head(
        self, config: Config, outputs: Sequence[Channel], timing: Timing, washout: int
    ) -> stages.Classify:
        constants = {
            "inputs": len(outputs),
            "mean": config.head.pooling == "mean",
            "washout": washout,
            "horizon": 2**29,
        }
        if config.head.min_score is None:
            return stages.Classify(**constants)
        return stages.Thresholded(**constants, min_score=min_score(config))

    def columns(self, bundle: Bundle, results: Ints, samples: Ints, start: float = 0.0) -> Columns:
        return label_columns(bundle, results)

    def headline(self, scores: dict[str, Any]) -> str:
        return "auc" if "auc" in scores else "accuracy"

    def labels(self, entries: Sequence[Entry]) -> list[str]:
        for entry in entries:
            if entry.label is None:
                other = ", or use --task events for its events" if entry.events is not None else ""
                raise InputError(f"{entry.origin}: it has no label; fill in the 'label' column{other}")
        return sorted({str(entry.label) for entry in entries})

    def tally(self, labels: Sequence[str], case: Case, found: Columns) -> Floats:
        """One row: true label, given label (-1 for none), and the last label's score less the first's."""
        said = found["label"][0]
        first, last = (found.get(f"score_{label}", np.zeros(1))[0] for label in (labels[0], labels[-1]))
        truth = labels.index(str(case.entry.label))
        return np.array([[truth, labels.index(said) if said in labels else -1, last - first]], float)

    def confusion(self, labels: Sequence[str], tallies: Floats) -> Ints:
        return confusion_of(tallies[:, 0], tallies[:, 1], len(labels))[:, :-1]

    def details(self, labels: Sequence[str], tallies: Floats) -> dict[str, Any]:
        return class_details(labels, confusion_of(tallies[:, 0], tallies[:, 1], len(labels)))

    def scores(self, labels: Sequence[str], subjects: Sequence[Floats]) -> dict[str, Any]:
        truth, said, margin = np.concatenate(subjects).T
        matrix = confusion_of(truth, said, len(labels))
        scores: dict[str, Any] = {
            "accuracy": float(np.mean(truth == said)),
            "macro_f1": macro_f1(matrix),
            "coverage": float(np.mean(said >= 0)),
            "chance": float(by_chance(matrix).trace()) / len(truth),
        }
        if len(labels) == 2 and 0 < truth.sum() < len(truth):
            false_rate, true_rate = roc_curve(truth == 1, margin)
            balanced = np.lexsort([false_rate - true_rate, np.abs(true_rate + false_rate - 1)])[0]
            scores["auc"] = float(np.trapezoid(true_rate, false_rate))
            scores["chance"] = 0.5
            scores["sensitivity"] = float(np.mean(said[truth == 1] == 1))
            scores["specificity"] = float(np.mean(said[truth == 0] == 0))
            scores["balanced_sensitivity"] = float(true_rate[balanced])
            scores["balanced_specificity"] = float(1 - false_rate[balanced])
        return scores

    def baseline(self, config: Config, corpus: Corpus) -> tuple[str, Callable[[Recording], Columns]]:
        ((commonest, _),) = Counter(entry.label for entry in corpus.entries).most_common(1)
        return "always the commonest label", lambda recording: {"label": np.array([commonest], object)}


def roc_curve(positive: Any, margin: Floats) -> tuple[Floats, Floats]:
    """False and true positive rates at each threshold. The bootstrap calls this too often for scikit-learn's."""
    _, rank = np.unique(-margin, return_inverse=True)
    counts = [np.r_[0, np.bincount(rank, weights=side).cumsum()] for side in (~positive, positive)]
    return counts[0] / counts[0][-1], counts[1] / counts[1][-1]
