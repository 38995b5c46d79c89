"""Scores on the gesture data: the examples, nested tuning, and personalising."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import echolet
from echolet.data.dataset import Dataset, Entry, open_dataset
from echolet.tasks import task_named
from echolet.tasks.base import SCORE_ONE, Case
from echolet_sim.native import Native

from . import common

EXAMPLES = common.EXAMPLES / "gestures"
TASK = task_named("events")
RUNS = [
    ("config.toml", "subject"),
    ("config.toml", "mixed"),
    ("config.toml", "personal"),
    ("ip.toml", "subject"),
    ("nvar.toml", "subject"),
    ("force.toml", "subject"),
]


def evaluated(data: Path, **options: Any) -> dict[str, Any]:
    """`evaluate`, checked against the independent scorer where that lies beside the data."""
    manifest, scorer = data / "gestures/dataset.csv", data.parent / "score.py"
    with tempfile.TemporaryDirectory() as folder:
        scores = echolet.evaluate(manifest, predictions=folder, **options)
        if scorer.is_file():
            theirs = json.loads(subprocess.check_output([sys.executable, scorer, "events", manifest, folder]))
            np.testing.assert_allclose(scores["f1"], theirs["f1"])
    return scores


def scores(data: Path, seeds: range) -> str:
    lines = ["| configuration | protocol | F1, integer | lowest to highest | F1, float |", "|---" * 5 + "|"]
    for name, protocol in RUNS:
        runs = [evaluated(data, config=EXAMPLES / name, protocol=protocol, seed=seed) for seed in seeds]
        ours, twin = [run["f1"] for run in runs], np.mean([run["float"]["f1"] for run in runs])
        cells = f"{np.mean(ours):.3f} | {min(ours):.3f} to {max(ours):.3f} | {twin:.3f}"
        lines.append(f"| `{name}` | `{protocol}` | {cells} |")
        if protocol == "subject":
            model = echolet.train(data / "gestures", config=EXAMPLES / name)
            places = ["cortex-m0", "cortex-m4"] + ["native", "cortex-m33", "rv32", "onnx"] * (
                name == "config.toml"
            )
            if failed := [place for place in places if not model.verify(data / "gestures", on=place)["ok"]]:
                raise SystemExit(f"{name} does not verify on {failed}")
    return "\n".join(lines)


def tuning(data: Path) -> str:
    lines = ["| seed | F1 on `subject` | CPU time |", "|---|---|---|"]
    for seed in range(2):
        began = time.process_time()
        found = evaluated(
            data, protocol="subject", seed=seed, tune={"trials": 30, "max_flash": 8192, "max_ram": 1024}
        )
        lines.append(f"| {seed} | {found['f1']:.3f} | {time.process_time() - began:.0f} s |")
    return "\n".join(lines)


def f1(labels: list[str], entries: list[Entry], found: list[dict[str, Any]]) -> float:
    tallies = [
        TASK.tally(labels, Case(entry, entry.load().duration), columns)
        for entry, columns in zip(entries, found, strict=True)
    ]
    return TASK.scores(labels, [np.concatenate(tallies)])["f1"]


def learned_on_device(model: echolet.Model, lesson: Entry, tests: list[Entry]) -> list[dict[str, Any]]:
    """The exported C hears one recording once, with a target after each sample, and is then tested."""
    bundle, events = model.bundle, lesson.read_events()
    device, counts = Native(bundle), bundle.to_counts(lesson.load().signals)
    times, targets = np.arange(len(counts)) / model.rate, np.zeros((len(counts), len(model.labels)), int)
    for start, end, label in zip(events.start, events.end, events.labels, strict=True):
        inside = (times >= start + model.config["head"]["onset"] * (end - start)) & (times < end)
        targets[inside, model.labels.index(label)] = SCORE_ONE
    for sample, target in zip(counts, targets, strict=True):
        device.feed(sample[None])
        device.learn(target)
    found = []
    for entry in tests:
        device.reset()
        trace = device.feed(bundle.to_counts(entry.load().signals))
        results, samples = trace.results[trace.fired], np.flatnonzero(trace.fired)
        if (last := device.finish()) is not None:
            results, samples = np.vstack([results, last]), np.r_[samples, len(trace.fired)]
        found.append(TASK.columns(bundle, results, samples))
    return found


def personalising(data: Path) -> str:
    entries = open_dataset(data / "gestures").entries
    labels, lines = (
        TASK.labels(entries),
        ["| configuration | general model | `adapt` | learning on the device |", "|---" * 4 + "|"],
    )
    for name in ("config.toml", None):
        rows = []
        for subject in sorted({entry.subject for entry in entries}):
            own, others = (
                [e for e in entries if e.subject == subject],
                [e for e in entries if e.subject != subject],
            )
            model = echolet.train(Dataset(others), config=name and EXAMPLES / name)
            config = model.config | {"readout.adaptive": True}
            del config["readout"]["bits"]
            adaptive = echolet.train(Dataset(others), config=config)
            for lesson in own:
                tests = [entry for entry in own if entry is not lesson]
                both = model, model.adapt(Dataset([lesson]))
                found = [[rows.columns for rows in each.predict(Dataset(tests))] for each in both]
                rows.append(
                    [f1(labels, tests, each) for each in (*found, learned_on_device(adaptive, lesson, tests))]
                )
        lines.append(
            f"| {f'`{name}`' if name else 'none'} | {' | '.join(f'{mean:.3f}' for mean in np.mean(rows, axis=0))} |"
        )
    return "\n".join(lines)


def tables(data: Path, seeds: range) -> common.Tables:
    yield "gestures", scores(data, seeds)
    yield "gestures-tuning", tuning(data)
    yield "gestures-personalising", personalising(data)
