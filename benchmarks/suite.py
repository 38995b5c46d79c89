"""Ten wearable jobs with no configuration: scores, costs and training times, beside a random forest."""

import functools
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pages import table

import echolet
from echolet.config.loading import load_config
from echolet.corpus.recordings import survey, with_events_read
from echolet.data.dataset import Dataset, Entry, open_dataset
from echolet.data.spans import Events
from echolet.evaluation.evaluator import run_evaluation
from echolet.evaluation.forest import window_features, with_magnitudes
from echolet.tasks.activity import spans_of

SEEDS = range(3)
FEW, DRAWS = (1, 3, 5), range(5)
TARGETS = ("cortex-m0", "cortex-m4", "rv32", "onnx")
SAMPLES = 3000


class Job(NamedTuple):
    task: str
    key: str
    score: str
    settings: dict[str, Any] | None = None


JOBS = {
    **dict.fromkeys(
        ["activities", "emg", "falls", "daily", "rhythm"], Job("classify", "macro_f1", "macro F1")
    ),
    **dict.fromkeys(["activities_stream", "freezing_stream"], Job("activity", "macro_f1", "macro F1")),
    "falls_stream": Job("events", "event_f1", "event F1"),
    "steps": Job("peaks", "count_error", "count error"),
    "pulse": Job("regress", "mae", "error in beats a minute", {"data.targets": "bpm"}),
}


@functools.cache
def load(data: Path, name: str) -> Dataset:
    return Dataset(with_events_read(open_dataset(data / "suite" / name).entries), name)


def settings(name: str, seed: int) -> dict[str, Any]:
    return {"task": JOBS[name].task, "seed": seed} | (JOBS[name].settings or {})


@functools.cache
def trained(data: Path, name: str, seed: int) -> echolet.Model:
    return echolet.train(load(data, name), config=settings(name, seed))


def largest_costs(data: Path, name: str) -> list[int]:
    """Flash, RAM and instructions a second, over the seeds and two cores. Every model must verify too."""
    first = next(entry for entry in load(data, name).entries if entry.split == "test").load()
    recording, costs = replace(first, signals=first.signals[:SAMPLES]), []
    for model in (trained(data, name, seed) for seed in SEEDS):
        if failed := [target for target in TARGETS if not model.verify(recording, on=target)["ok"]]:
            sys.exit(f"{name} does not verify on {failed}")
        m0, m4 = (model.profile(recording, core=core) for core in TARGETS[:2])
        costs += [
            [cost["flash"], cost["ram"] + cost["stack"], m4["instructions_per_second"]] for cost in (m0, m4)
        ]
    return np.max(costs, axis=0).tolist()


def scores(data: Path) -> str:
    rows = []
    for name, job in JOBS.items():
        runs = [
            run_evaluation(load(data, name), load_config(settings(name, seed)), extras=["forest"]).summary
            for seed in SEEDS
        ]
        ours = [run[job.key] for run in runs]
        forest = f"{np.mean([run['forest'][job.key] for run in runs]):.3f}" if "forest" in runs[0] else ""
        spread, costs = (
            f"{min(ours):.3f} to {max(ours):.3f}",
            (f"{cost:,}" for cost in largest_costs(data, name)),
        )
        rows.append(
            [f"`{name}`", f"`{job.task}`, {job.score}", f"{np.mean(ours):.3f}", spread, forest, *costs]
        )
    header = ["set", "task and score", "Echolet", "lowest to highest", "forest"]
    return table([*header, "flash (B)", "RAM with stack (B)", "instructions a second"], rows)


def copies(data: Path) -> str:
    """A few of a set's training people train, and its other training people score. No test row is read."""
    rows = []
    for name in ("activities", "emg", "falls", "daily", "activities_stream"):
        cells = []
        for people in FEW:
            drawn = [_few_train(load(data, name), people, seed) for seed in DRAWS]
            means = [
                np.mean(
                    [
                        run_evaluation(dataset, load_config(settings(name, seed) | keys)).summary["macro_f1"]
                        for seed, dataset in zip(DRAWS, drawn, strict=True)
                    ]
                )
                for keys in ({}, {"training.augment": 0})
            ]
            cells.append(" / ".join(f"{mean:.3f}" for mean in means))
        rows.append([f"`{name}`", *cells])
    return table(["people who train", *map(str, FEW)], rows)


def rare_labels(data: Path) -> str:
    """One activity against all the others, as `copies` draws three people. No test row is read."""
    rows = []
    for label in ("walk", "up", "down", "shift"):
        entries = [_against_the_rest(entry, label) for entry in load(data, "activities_stream").entries]
        runs = [
            run_evaluation(
                _few_train(Dataset(entries, label), 3, seed),
                load_config(settings("activities_stream", seed)),
                extras=["forest"],
            ).summary
            for seed in DRAWS
        ]
        means = np.mean([[run["macro_f1"], run["forest"]["macro_f1"]] for run in runs], axis=0)
        rows.append([f"`{label}`", *(f"{mean:.3f}" for mean in means)])
    return table(["the rare label", "Echolet", "forest"], rows)


def _against_the_rest(entry: Entry, label: str) -> Entry:
    spans = spans_of(entry)
    labels = [own if own == label else "other" for own in spans.labels]
    return replace(entry, events=Events(spans.start, spans.end, labels))


def _few_train(dataset: Dataset, people: int, seed: int) -> Dataset:
    """The first of a hundred draws that has the most labels. Labels that it lacks are left out."""
    entries, rng = [entry for entry in dataset.entries if entry.split != "test"], np.random.default_rng(seed)
    subjects = sorted({entry.subject for entry in entries})

    def labels_of(chosen: Any) -> set[str | None]:
        return {entry.label for entry in entries if entry.subject in chosen}

    chosen = max((rng.choice(subjects, people, False) for _ in range(100)), key=lambda c: len(labels_of(c)))
    known = labels_of(chosen)
    return Dataset(
        [replace(e, split="train" if e.subject in chosen else "test") for e in entries if e.label in known],
        dataset.name,
    )


def training_times(data: Path) -> str:
    """From arrays. Each time is the best of three, taken in turns."""
    seconds = {name: _seconds(data, name) for name, job in JOBS.items() if job.task == "classify"}
    seconds["all five"] = np.sum(list(seconds.values()), axis=0)
    rows = [
        [name, *(f"{each:.1f} s" for each in pair), f"{pair[0] / pair[1]:.2f}"]
        for name, pair in seconds.items()
    ]
    return table(["set", "Echolet, with all its choices", "features and 100 trees", "ratio"], rows)


def _seconds(data: Path, name: str) -> Any:
    from sklearn.ensemble import RandomForestClassifier

    entries = [entry for entry in load(data, name).entries if entry.split != "test"]
    corpus, arrays = survey(entries, load_config({}).data), [entry.load().signals for entry in entries]
    labels, subjects = [entry.label for entry in entries], [entry.subject for entry in entries]

    def ours() -> None:
        echolet.train(arrays, labels=labels, subjects=subjects, rate=corpus.rate, channels=corpus.channels)

    def theirs() -> None:
        features = window_features(np.stack([with_magnitudes(corpus, signals).T for signals in arrays]))
        RandomForestClassifier(100, class_weight="balanced").fit(features, labels)

    def timed(job: Any) -> float:
        began = time.perf_counter()
        job()
        return time.perf_counter() - began

    return np.min([[timed(ours), timed(theirs)] for _ in range(3)], axis=0)
