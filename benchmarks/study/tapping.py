"""Finger tapping: Parkinson's disease against controls."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from pages import table
from scipy.signal import butter, find_peaks, sosfiltfilt
from scipy.stats import wilcoxon

from echolet.data.dataset import Dataset
from echolet.data.recording import Recording
from echolet.evaluation.protocols import Fold
from echolet_codegen.program.arithmetic import Floats

from . import expression_tree
from .classifying import HEADER, Runs, feature_runs, model_runs, other_runs, row
from .common import Tables, example, load

_PATIENTS = "parkinson"
# With fewer, no difference could stay significant after the correction.
_MIN_REPEATS = 10
_COMPARED = (
    "**Echolet**",
    "Leeds: tap by tap, mean state",
    "Leeds: expression tree",
    "seven bradykinesia features",
)
_PUBLISHED = {
    "published": "tap by tap, mean state",
    "published-taps-last": "tap by tap, last state",
    "published-samples-mean": "sample by sample, mean state",
    "published-samples-last": "sample by sample, last state",
}


def bradykinesia(recording: Recording) -> Floats:
    """Tap frequency; and the mean, coefficient of variation and slope of each tap's amplitude and peak speed."""
    rate, gyroscope = recording.rate, recording.select(["gyroIndexY"]).signals[:, 0]
    speed = sosfiltfilt(butter(2, 5, fs=rate, output="sos"), gyroscope)
    angle = sosfiltfilt(butter(2, 0.3, "highpass", fs=rate, output="sos"), np.cumsum(speed) / rate)
    ends, _ = find_peaks(-angle, prominence=angle.std() / 2)
    taps = [slice(start, end) for start, end in itertools.pairwise(ends)]
    features = [rate / np.diff(ends).mean()]
    for series in ([np.ptp(angle[tap]) for tap in taps], [np.abs(speed[tap]).max() for tap in taps]):
        slope = np.polyfit(np.arange(len(series)), series, 1)[0]
        features += [np.mean(series), np.std(series) / np.mean(series), slope]
    return np.array(features)


def log_rms(recording: Recording) -> Floats:
    return np.log(np.mean(recording.select([f"gyroIndex{axis}" for axis in "XYZ"]).signals ** 2, axis=0)) / 2


def tree_runs(dataset: Dataset, seeds: range) -> Runs:
    windows = {entry: expression_tree.windows(entry, "gyroIndexY") for entry in dataset.entries}

    def margins(fold: Fold, seed: int) -> list[float]:
        classes = [entry.label == _PATIENTS for entry in fold.train]
        odds = expression_tree.evolve([windows[entry] for entry in fold.train], classes, seed)
        return [odds(windows[entry]) for entry in fold.test]

    return other_runs(dataset, margins, seeds)


def comparison(methods: dict[str, Runs]) -> str:
    """Each pair by a Wilcoxon signed-rank test of the repeats' AUCs, with Holm's correction over all the pairs."""
    aucs = {name: [run["auc"] for run in runs] for name, runs in methods.items()}
    raw = {pair: wilcoxon(*map(aucs.get, pair)).pvalue for pair in itertools.combinations(methods, 2)}
    pairs = sorted(raw, key=raw.get)
    corrected = np.maximum.accumulate([raw[pair] * (len(pairs) - rank) for rank, pair in enumerate(pairs)])
    holm = {pair[::-1]: f"{min(value, 1):.2g}" for pair, value in zip(pairs, corrected, strict=True)}
    earlier, rows = list(methods)[:-1], []
    for number, (name, runs) in enumerate(methods.items(), 1):
        seconds = f"{np.mean([run['seconds'] for run in runs]):.2f}"
        rows.append([f"{number}. {name}", seconds, *(holm.get((name, other), "") for other in earlier)])
    return table(["method", "CPU seconds a fold", *(f"p against {n + 1}" for n in range(len(earlier)))], rows)


def tables(data: Path, seeds: range) -> Tables:
    dataset, seeds = load(data, "tapping"), range(max(len(seeds), _MIN_REPEATS))

    def runs_of(file: str, protocol: str = "kfold", **settings: Any) -> Runs:
        return model_runs(dataset, [example("tapping", file, seed, settings) for seed in seeds], protocol)

    methods = {
        "**Echolet**": runs_of("config"),
        "Echolet, no configuration": model_runs(
            dataset, [example("tapping", None, seed) for seed in seeds[:2]]
        ),
        "Echolet, leaving one person out": runs_of("config", "subject"),
        "Echolet, with the thumb's gyroscope too": runs_of("config", data={"channels": "gyro*"}),
        **{f"Leeds: {name}": runs_of(file) for file, name in _PUBLISHED.items()},
        "Leeds: expression tree": tree_runs(dataset, seeds),
        "seven bradykinesia features": feature_runs(dataset, bradykinesia, seeds),
        "log RMS of the index finger's three axes": feature_runs(dataset, log_rms, seeds),
    }
    yield "tapping", table(HEADER, [row(name, runs, _PATIENTS) for name, runs in methods.items()])
    yield "tapping-tests", comparison({name: methods[name] for name in _COMPARED})
