"""Heartbeats in the MIT-BIH Arrhythmia Database: trained on DS1, scored on DS2."""

import functools
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from pages import table

import echolet
from echolet.corpus.recordings import survey
from echolet.data.dataset import Dataset, Entry
from echolet.data.events import Events
from echolet.inference.hrv import variability
from echolet.tasks import task_named
from echolet.tasks.base import Case, events_of
from echolet.tasks.peaks import TOLERANCE, match, paired_blocks
from echolet_codegen.errors import require
from echolet_codegen.program.arithmetic import Floats

from .common import Tables, changed, example, load, spread

Detector = Callable[[echolet.Recording], Floats]

_TASK = task_named("peaks")
_HEADER = ["F1, 150 ms", "F1, 25 ms", "sensitivity", "positive predictivity", "timing error (ms)"]
# The database's converter spans ±5.12 mV.
_STRETCHES = {"flat at 0 mV": 0.0, "railed at +5.12 mV": 5.12, "railed at −5.12 mV": -5.12}
# The annotations of the AAMI's class N, and of all other beats.
_NORMAL_BEATS, _OTHER_BEATS = "NLRej", "BAaJSVrFnE/fQ?"
_FAULT_BEGINS, _FAULT_ENDS, _RECOVERY, _WATCHED = 15, 45, 5, 30


def trained(entries: Sequence[Entry], file: str | None = "config", seed: int = 0) -> Detector:
    model = echolet.train(Dataset(list(entries)), config=example("heartbeats", file, seed))
    return lambda recording: model.predict(recording)["time"]


def level_threshold(entries: Sequence[Entry]) -> Detector:
    config = example("heartbeats")
    _, predict = _TASK.baseline(config, survey(entries, config.data))
    return lambda recording: predict(recording)["time"]


def xqrs(recording: echolet.Recording) -> Floats:
    detect = require("wfdb.processing", "benchmarks", "the heartbeat study").xqrs_detect
    return detect(recording.signals[:, 0], recording.rate, verbose=False) / recording.rate


def sleepecg(recording: echolet.Recording) -> Floats:
    detect = require("sleepecg", "benchmarks", "the heartbeat study").detect_heartbeats
    return detect(recording.signals[:, 0], recording.rate) / recording.rate


def tallies(detect: Detector, entries: Sequence[Entry]) -> Floats:
    """A row for each five-minute block."""
    cases = [Case(entry, entry.load().duration) for entry in entries]
    return np.concatenate([_TASK.tally([], case, {"time": detect(case.entry.load())}) for case in cases])


def cells(blocks: Floats) -> list[str]:
    scores = _TASK.scores([], [blocks])
    timing = f"{1000 * scores['timing_error_mean']:.1f} ± {1000 * scores['timing_error_sd']:.1f}"
    return [
        *(f"{scores[key]:.4f}" for key in ("f1", "f1_25ms", "sensitivity", "positive_predictivity")),
        timing,
    ]


def excerpt(entry: Entry, start: float, seconds: float) -> Entry:
    rate, beats = entry.load().rate, events_of(entry).start - start
    beats = beats[(beats >= 0) & (beats < seconds)]
    part = changed(entry, lambda signals: signals[round(start * rate) : round((start + seconds) * rate)])
    return replace(part, events=Events(beats, beats, [""] * len(beats)))


def after_fault(detect: Detector, entries: Sequence[Entry], level: float | None) -> list[object]:
    """Hold the lead at a level for a while, at six places in each record, and see what follows."""
    waits, counts, during = [], np.zeros(3), 0
    for entry in entries:
        for start in range(0, 1800, 300):
            part = excerpt(entry, start, _FAULT_ENDS + _WATCHED + 1)
            recording = part.load()
            signals = recording.signals.copy()
            if level is not None:
                signals[round(_FAULT_BEGINS * recording.rate) : round(_FAULT_ENDS * recording.rate)] = level
            truth, found = events_of(part).start, detect(replace(recording, signals=signals))
            during += np.sum((found > _FAULT_BEGINS + 1) & (found < _FAULT_ENDS - 1))
            matched, late = match(truth, found, TOLERANCE)
            waits.append(matched[matched > _FAULT_ENDS + TOLERANCE].min(initial=np.inf) - _FAULT_ENDS)
            watched = [
                np.sum((times >= _FAULT_ENDS + _RECOVERY) & (times < _FAULT_ENDS + _WATCHED))
                for times in (truth, matched, found, matched + late)
            ]
            counts += watched[0], watched[0] - watched[1], watched[2] - watched[3]
    return ["" if level is None else during, f"{max(waits):.1f}", *counts.astype(int)]


def normal_rmssd(entry: Entry, folder: Path) -> float:
    """In milliseconds, over each three annotated beats in a row that are all normal."""
    marks = require("wfdb", "benchmarks", "the heartbeat study").rdann(
        str(folder / str(entry.subject)), "atr"
    )
    symbols = np.array(marks.symbol)
    beats = np.isin(symbols, list(_NORMAL_BEATS + _OTHER_BEATS))
    normal = np.isin(symbols[beats], list(_NORMAL_BEATS))
    steps = np.diff(marks.sample[beats], 2)[normal[2:] & normal[1:-1] & normal[:-2]]
    return float(1000 * np.sqrt(np.mean(steps**2.0)) / marks.fs)


def variability_table(
    detectors: Mapping[str, Detector], splits: Mapping[str, Sequence[Entry]], folder: Path
) -> str:
    rows = []
    for (name, detect), (split, entries) in itertools.product(detectors.items(), splits.items()):
        close, warned, wrong = 0, [], []
        for entry in entries:
            with warnings.catch_warnings(action="ignore", category=echolet.DataWarning):
                found, true = variability(detect(entry.load())), normal_rmssd(entry, folder)
            if found["warning"]:
                warned.append(str(entry.subject))
            elif abs(found["rmssd_ms"] - true) <= max(0.2 * true, 5):
                close += 1
            else:
                wrong.append(f"{entry.subject} ({found['rmssd_ms']:.0f} ms for {true:.0f})")
        lists = (", ".join(records) or "none" for records in (warned, wrong))
        rows.append([name, split, f"{close} of {len(entries)}", *lists])
    header = ["model, seed 0", "records", "RMSSD within 20% or 5 ms, with no warning", "warned of", "neither"]
    return table(header, rows)


def tables(data: Path, seeds: range) -> Tables:
    entries = load(data, "heartbeats").entries
    train, test = ([entry for entry in entries if entry.split == split] for split in ("train", "test"))
    models, default = [trained(train, seed=seed) for seed in seeds], trained(train, None)
    ours = [tallies(model, test) for model in models]
    scores = [_TASK.scores([], [blocks]) for blocks in ours]
    rows = [
        ["**Echolet**, seed 0", *cells(ours[0]), ""],
        [
            "Echolet, all seeds",
            *(spread((s[key] for s in scores), 4) for key in ("f1", "f1_25ms")),
            *[""] * 4,
        ],
    ]
    for name, detect in {
        "Echolet, no configuration, seed 0": default,
        "level threshold": level_threshold(train),
        "XQRS": xqrs,
        "sleepecg": sleepecg,
    }.items():
        theirs = tallies(detect, test)
        paired = "{p:.1g}".format_map(paired_blocks(ours[0], theirs))
        rows.append([name, *cells(theirs), paired])
    yield (
        "heartbeats",
        table(["detector", *_HEADER, "p"], rows),
    )

    splits, both = {"training": train, "test": test}, {"tuned": models[0], "no configuration": default}
    yield "heartbeats-variability", variability_table(both, splits, data / "heartbeats")

    rows = []
    for name, scale in {"inverted": -1, "× 0.3": 0.3, "× 3": 3}.items():
        scaled = [changed(entry, functools.partial(np.multiply, scale)) for entry in test]
        rows.append([name, *cells(tallies(models[0], scaled))[:2]])
    yield "heartbeats-leads", table(["lead", *_HEADER[:2]], rows)

    rows = [
        [name, *after_fault(models[0], test, level)] for name, level in ({"none": None} | _STRETCHES).items()
    ]
    header = [
        "fault",
        "peaks during it",
        "longest wait for a beat (s)",
        "beats 5 to 30 s later",
        "missed",
        "false",
    ]
    yield "heartbeats-faults", table(header, rows)

    train, test = [excerpt(entry, 300, 20) for entry in train], [excerpt(entry, 300, 30) for entry in test]
    detectors = {
        "De Lange's ESN": trained(train, "published"),
        "level threshold": level_threshold(train),
        "Echolet": trained(train),
    }
    rows = [[name, *cells(tallies(detect, test))[:2]] for name, detect in detectors.items()]
    yield "heartbeats-published", table(["detector", *_HEADER[:2]], rows)
