"""One label for a recording."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from echolet_codegen.errors import InputError
from echolet_codegen.program import stages
from echolet_codegen.program.arithmetic import Floats, Ints
from echolet_codegen.program.bundle import Bundle, Channel
from echolet_codegen.program.stages.verdict import NO_LABEL

from ..config.schema import Config
from ..corpus.recordings import Corpus, Piece
from ..data.dataset import Entry
from ..data.listing.cutting import windows_of
from ..data.recording import Recording
from .base import SCORE_ONE, Case, Columns, Mistake, Row, Task, Timing, mistaken
from .held_out import HeldOut
from .labelling import (
    LABEL_KEYS,
    by_chance,
    class_details,
    class_outputs,
    confusion_of,
    counted_macro_f1,
    label_columns,
    label_counts,
    label_in_words,
    macro_f1,
    min_score,
    uninformed_f1,
)


class ClassifyTask(Task):
    name = "classify"
    keys = LABEL_KEYS | {"head.pooling", "head.window"}
    declines = NO_LABEL
    purpose, plots = "One label for each recording", "classify"
    whole = chooses_label = True
    subject_metric = "accuracy"

    def time_scale(self, corpus: Corpus) -> float:
        return float(np.median(corpus.durations))

    def as_background(self, entries: Sequence[Entry], corpus: Corpus) -> list[Entry]:
        """Cut to the length of the others, so that length does not give them away."""
        seconds = self.time_scale(corpus.part(background=False))
        short = {entry for entry in entries if entry.load_chosen().duration < 1.5 * seconds}
        return [e for e in entries if e in short] + windows_of(
            [e for e in entries if e not in short], seconds, None
        )

    def validation_counts(self, config: Config, held: HeldOut, results: Ints, times: Floats) -> Floats:
        return label_counts(held, results, times)

    def validation_score(self, counts: Floats) -> Floats:
        return counted_macro_f1(counts)

    def trivial_score(self, config: Config, held: HeldOut) -> float:
        return uninformed_f1(held)

    def outputs(self, corpus: Corpus) -> list[Channel]:
        return class_outputs(self.labels(corpus.entries))

    def targets(self, config: Config, outputs: Sequence[Channel], piece: Piece, samples: Ints) -> Floats:
        targets = np.zeros((len(samples), len(outputs)))
        targets[:, [output.name for output in outputs].index(str(piece.entry.label))] = SCORE_ONE
        return targets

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

    def head_columns(self, bundle: Bundle, results: Ints, samples: Ints, start: float) -> Columns:
        return label_columns(bundle, results)

    def merged(self, bundle: Bundle, found: Columns, lengths: Sequence[int]) -> Columns:
        columns = {name: np.nan_to_num(each) for name, each in super().merged(bundle, found, lengths).items()}
        scores = np.concatenate([columns[name] for name in self.curves(bundle)])
        sure = lengths and scores.max() * SCORE_ONE >= getattr(bundle.program.head, "min_score", -np.inf)
        known = sure and not np.any(columns.get("novelty", 0) > 0)
        label = list(bundle.known.values())[int(scores.argmax())] if known else ""
        return {"label": np.array([label], object)} | columns

    def summary(self, bundle: Bundle, found: Columns) -> dict[str, Any]:
        return {"label": found["label"][0]}

    def spans(self, rows: Iterable[Row], duration: float) -> list[Row]:
        return [
            {"start": 0.0, "end": duration, "label": row["label"], "score": row[f"score_{row['label']}"]}
            for row in rows
            if row["label"]
        ]

    def in_words(self, row: Row) -> str:
        return label_in_words(row)

    def mistakes(self, case: Case, found: Columns) -> list[Mistake] | None:
        meant, said = case.entry.label, found["label"][0]
        return [Mistake(0, case.duration, mistaken(meant, said))] * (said != meant) if meant else None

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
    """False and true positive rates at each threshold. The jackknife calls this too often for scikit-learn's."""
    _, rank = np.unique(-margin, return_inverse=True)
    counts = [np.r_[0, np.bincount(rank, weights=side).cumsum()] for side in (~positive, positive)]
    return counts[0] / counts[0][-1], counts[1] / counts[1][-1]
