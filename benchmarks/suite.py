"""Twenty wearable jobs with no configuration: scores and costs, beside other methods."""

import functools
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from opponents import Split, minirocket, network
from pages import table

import echolet
from echolet.config.loading import load_config
from echolet.corpus.recordings import with_events_read
from echolet.data.dataset import Dataset, open_dataset

SEEDS = range(3)
TARGETS = ("cortex-m0", "cortex-m4", "rv32", "onnx")
SAMPLES = 3000
_FORMATS = {"count_error": "{:.1%}", "mae": "{:.1f}"}


class Job(NamedTuple):
    task: str
    key: str
    settings: dict[str, Any] | None = None


_CLASSIFY = ["activities", "emg", "falls", "daily", "rhythm", "motionsense", "myodisco"]
_ACTIVITY = ["activities_stream", "freezing_stream", "apnea", "ecgnoise", "insole_phase"]
JOBS = {
    **dict.fromkeys(_CLASSIFY, Job("classify", "macro_f1")),
    **dict.fromkeys(_ACTIVITY, Job("activity", "macro_f1")),
    **dict.fromkeys(["falls_stream", "ludb_waves"], Job("events", "event_f1")),
    **dict.fromkeys(["steps", "insole_strike", "ludb_beats"], Job("peaks", "count_error")),
    **dict.fromkeys(["pulse", "heart_rate"], Job("regress", "mae", {"data.targets": "bpm"})),
    "insole_speed": Job("regress", "mae", {"data.targets": "speed"}),
}


@functools.cache
def load(data: Path, name: str) -> Dataset:
    return Dataset(with_events_read(open_dataset(data / "suite" / name).entries), name)


def settings(name: str, seed: int) -> dict[str, Any]:
    return {"task": JOBS[name].task, "seed": seed} | (JOBS[name].settings or {})


@functools.cache
def trained(data: Path, name: str, seed: int) -> echolet.Model:
    return echolet.train(load(data, name), config=settings(name, seed))


def tested(data: Path, name: str) -> Dataset:
    return Dataset([entry for entry in load(data, name).entries if entry.split == "test"], name)


def costs_of(data: Path, name: str, model: echolet.Model) -> list[int]:
    """Flash, RAM and instructions a second on Cortex-M4. The model must verify too."""
    first = tested(data, name).entries[0].load()
    recording = replace(first, signals=first.signals[:SAMPLES])
    if failed := [target for target in TARGETS if not model.verify(recording, on=target)["ok"]]:
        sys.exit(f"{name} does not verify on {failed}")
    cost = model.profile(recording, core="cortex-m4")
    return [cost["flash"], cost["ram"] + cost["stack"], round(cost["instructions_per_second"])]


def with_one_unit(data: Path, name: str, model: echolet.Model) -> echolet.Model:
    """The same front end and pool, with thresholds of its own, which shows what the reservoir adds."""
    keys = {"reservoir.units": 1, "reservoir.slow_units": 0}
    bare = echolet.train(load(data, name), config=load_config(model.config, keys))
    return echolet.train(load(data, name), config=settings(name, 0), like=bare)


@functools.cache
def split(data: Path, name: str) -> Split:
    return Split(load(data, name), load_config({}, settings(name, 0)))


def scores(data: Path) -> str:
    rows = []
    for name, job in JOBS.items():
        models = [trained(data, name, seed) for seed in SEEDS]
        # With the training rows, the first run also fits and scores the methods on window features.
        runs = [
            model.evaluate(tested(data, name) if seed else load(data, name))
            for seed, model in enumerate(models)
        ]
        ours = [run[job.key] for run in runs]
        features = [runs[0][kind] for kind in ("forest", "logistic") if kind in runs[0]]
        others = [
            with_one_unit(data, name, models[0]).evaluate(tested(data, name)),
            {job.key: np.mean([network(split(data, name), seed)[0][job.key] for seed in SEEDS])},
            minirocket(split(data, name)) if job.task == "classify" else None,
            max(features, key=lambda found: found[job.key], default=None),
        ]
        shown = _FORMATS.get(job.key, "{:.3f}").format
        spread = f"{shown(min(ours))}–{shown(max(ours))}"
        rows.append(
            [
                f"`{name}`",
                f"`{job.task}`",
                shown(np.mean(ours)),
                spread,
                *(shown(each[job.key]) if each else "" for each in others),
            ]
        )
    return table(["set", "task", "Echolet", "range", "one unit", "network", "MiniRocket", "features"], rows)


def costs(data: Path) -> str:
    rows = []
    for name in JOBS:
        figures = *costs_of(data, name, trained(data, name, 0)), *network(split(data, name), 0)[1]
        rows.append([f"`{name}`", *(f"{figure:,}" for figure in figures)])
    ours = ["flash (B)", "RAM with stack (B)", "instructions a second"]
    return table(["set", *ours, "network's weights", "its multiplications a second"], rows)
