"""Rows for the two `classify` studies: every method meets the same folds and the same scores."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from echolet.config.schema import Config
from echolet.data.dataset import Dataset
from echolet.data.recording import Recording
from echolet.evaluation.evaluator import run_evaluation
from echolet.evaluation.protocols import Fold, make_folds
from echolet.evaluation.scoring import Outcome
from echolet.evaluation.summary import summarise
from echolet.inference.result import Prediction
from echolet.tasks import task_named
from echolet.tasks.base import Case
from echolet_codegen.program.arithmetic import Floats

from .common import spread

HEADER = ["method", "AUC", "accuracy", "sensitivity, specificity", "seed 0's interval"]
_PENALTIES = (1.0, 30.0, 1000.0)
_TASK = task_named("classify")

# One summary for each seed, with the CPU time of a fold as `seconds`.
Runs = list[dict[str, Any]]


def row(name: str, runs: Runs, patients: str) -> list[str]:
    first = runs[0]
    rates = ["balanced_sensitivity", "balanced_specificity"][
        :: 1 if first["positive_label"] == patients else -1
    ]
    return [
        name,
        *(spread(summary[key] for summary in runs) for key in ("auc", "accuracy")),
        ", ".join(f"{np.mean([summary[key] for summary in runs]):.2f}" for key in rates),
        "{:.2f}–{:.2f}".format(*first["interval"]),
    ]


def model_runs(dataset: Dataset, configs: Iterable[Config], protocol: str = "kfold") -> Runs:
    runs = []
    for config in configs:
        began = time.process_time()
        summary = run_evaluation(dataset, config, protocol, repeats=1, extras=()).summary
        runs.append(summary | {"seconds": (time.process_time() - began) / summary["folds"]})
    return runs


def other_runs(dataset: Dataset, margins: Callable[[Fold, int], Sequence[float]], seeds: range) -> Runs:
    """`margins` trains on a fold with a seed, and says how much each test recording is like the last label."""
    labels, runs = _TASK.labels(dataset.entries), []
    for seed in seeds:
        began, folds, outcomes = time.process_time(), make_folds(dataset, "kfold", seed, repeats=1), []
        for fold in folds:
            for entry, margin in zip(fold.test, margins(fold, seed), strict=True):
                found = {
                    "label": np.array([labels[int(margin > 0)]]),
                    f"score_{labels[1]}": np.array([margin]),
                }
                case = Case(entry, 0.0)
                tallies = {"integer": _TASK.tally(labels, case, found)}
                outcomes.append(Outcome(case, 0, Prediction("classify", found), tallies, 0.0))
        summary = summarise(_TASK, labels, outcomes)
        runs.append(summary | {"seconds": (time.process_time() - began) / len(folds)})
    return runs


def feature_runs(dataset: Dataset, describe: Callable[[Recording], Floats], seeds: range) -> Runs:
    """A linear classifier on standardised features. Like our models, it gets the penalty that scores best here."""
    features = {entry: describe(entry.load()) for entry in dataset.entries}

    def with_penalty(penalty: float) -> Runs:
        def margins(fold: Fold, seed: int) -> Sequence[float]:
            model = make_pipeline(StandardScaler(), RidgeClassifier(penalty, class_weight="balanced"))
            model.fit([features[entry] for entry in fold.train], [entry.label for entry in fold.train])
            return model.decision_function([features[entry] for entry in fold.test])

        return other_runs(dataset, margins, seeds)

    return max(map(with_penalty, _PENALTIES), key=lambda runs: sum(run["auc"] for run in runs))
