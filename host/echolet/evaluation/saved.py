"""Scoring a model file as it is, and comparing two."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from echolet_codegen.errors import InputError, warn
from echolet_codegen.program.bundle import Bundle

from ..corpus.recordings import with_events_read
from ..corpus.seen import digest_of, warn_if_seen
from ..data.dataset import Dataset, Entry
from ..data.names import listed
from ..inference.conform import corpus_for
from ..readout.solvers import Solution
from ..tasks import task_of
from .evaluator import Evaluation, draws_for, summary_of
from .intervals import mean_interval
from .protocols import SAVED
from .scoring import Extras, Scorer
from .summary import scores_by_unit
from .window_methods import WindowMethods


def score_saved(
    bundle: Bundle, name: str, given: Dataset, conditions: bool = False, background: Sequence[Entry] = ()
) -> Evaluation:
    """On the dataset's test rows, or on all if it has none. Its other rows serve to fit the baseline and the forest."""
    task, dataset = task_of(bundle), Dataset(with_events_read(given.entries), given.name)
    tests = [entry for entry in dataset.entries if entry.split == "test"] or dataset.entries
    others = (
        [entry for entry in dataset.entries if entry.split != "test"] if tests is not dataset.entries else []
    )
    corpus, config = corpus_for(bundle, task.fitted_on(others) if others else tests)
    own, labels = list(bundle.known.values()), task.labels(tests + others)
    if labels:
        if new := sorted(set(task.labels(tests)) - {"", *own}):
            warn(f"{name} has no label {listed(new)}, so it gets all of those wrong; it has {listed(own)}")
        labels = sorted({*labels, *own}, key=lambda label: (not label, label))
    digests = [digest_of(corpus.at_own_rate(entry).signals[:, : len(corpus.channels)]) for entry in tests]
    warn_if_seen(bundle, name, tests, digests)
    readout = bundle.program.readout
    scorer = Scorer(
        task,
        bundle,
        config,
        corpus,
        Solution(readout.matrix.T / 2.0**readout.shifts, readout.biases.astype(float), 0),
    )
    methods = WindowMethods(task, labels) if others and WindowMethods.suits(task) else None
    extras = Extras(("float", "baseline"), methods, draws_for(len(tests)) * conditions)
    outcomes, baseline = scorer.outcomes(tests, labels, extras)
    everyday = [entry for entry in background if entry.split == "test"] or background
    if everyday:
        warn_if_seen(
            bundle, name, list(everyday), [digest_of(corpus.at_own_rate(entry).signals) for entry in everyday]
        )
    alarms = scorer.false_alarms(task.as_background(everyday, corpus)) if everyday else None
    summary = summary_of(task, SAVED, 1, labels, outcomes, baseline, alarms)
    summary |= {"model": name, "fingerprint": bundle.fingerprint}
    return Evaluation(dataset, task, config, outcomes, summary, given)


def comparison(first: Evaluation, second: Evaluation) -> dict[str, Any]:
    """The second model's score less the first's, for each person, and the interval of the mean of those."""
    if first.task is not second.task or len(first.outcomes) != len(second.outcomes):
        raise InputError(
            "the two models must have the same task, and cut the recordings alike, to be compared"
        )
    metric = first.task.strict_metric or first.task.subject_metric or first.summary["headline"]["metric"]
    (unit, ours), (_, theirs) = (
        scores_by_unit(each.task, each.summary.get("confusion", {}).get("labels", []), each.outcomes, metric)
        for each in (first, second)
    )
    pairs = {name: [score, theirs[name]] for name, score in ours.items() if name in theirs}
    differences = np.diff(np.reshape(list(pairs.values()), (-1, 2))).ravel()
    return {
        "models": [first.summary["model"], second.summary["model"]],
        "metric": metric,
        "subjects": pairs,
        "difference": float(differences.mean()) if pairs else None,
        "interval": mean_interval(differences),
        "interval_over": unit,
        "second": second.summary,
    }
