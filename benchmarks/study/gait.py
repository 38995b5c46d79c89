"""Gait: autistic against typically developing children."""

import functools
from pathlib import Path

import numpy as np
from pages import table

from echolet.data.dataset import Dataset
from echolet.data.recording import Recording
from echolet_codegen.program.arithmetic import Floats

from .classifying import HEADER, feature_runs, model_runs, row
from .common import Tables, changed, example, load

_PATIENTS = "autistic"
_PUBLISHED = {
    "published": "Published set-up",
    "published-upper": "– upper body alone",
    "published-waist": "– waist alone",
    "published-legs": "– legs alone",
    "published-pca": "– PCA, 10 components",
    "published-ica": "– ICA, 10 components",
}


def _joint(recording: Recording, name: str) -> Floats:
    return recording.select([f"{name}_{axis}" for axis in "xyz"]).signals


def _centred(recording: Recording) -> Floats:
    return recording.signals - np.tile(_joint(recording, "SpineBase"), len(recording.channels) // 3)


def height(recording: Recording) -> Floats:
    path = [
        _joint(recording, name) for name in ("Head", "SpineShoulder", "SpineBase", "KneeLeft", "AnkleLeft")
    ]
    # A low quantile, since in one recording the tracker loses joints in most frames.
    return np.quantile(np.linalg.norm(np.diff(path, axis=0), axis=2).sum(axis=0), [0.25])


def mean_pose(recording: Recording) -> Floats:
    return _centred(recording).mean(axis=0)


def pose_and_speed(recording: Recording) -> Floats:
    return np.r_[mean_pose(recording), np.abs(np.diff(_centred(recording), axis=0)).mean(axis=0)]


def _start(signals: Floats, share: float) -> Floats:
    return signals[: round(share * len(signals))]


def tables(data: Path, seeds: range) -> Tables:
    dataset, ours = load(data, "gait"), [example("gait", seed=seed) for seed in seeds]
    published = {file: [example("gait", file, seed) for seed in seeds] for file in _PUBLISHED}
    unscaled = {"frontend.0": {"kind": "centre", "point": "SpineBase_*"}}
    in_metres = [example("gait", seed=seed, settings=unscaled) for seed in seeds]
    methods = {
        "**Echolet**": model_runs(dataset, ours),
        "Echolet, no configuration": model_runs(dataset, [example("gait", None, seed) for seed in seeds[:2]]),
        "Echolet, leaving one child out": model_runs(dataset, ours, "subject"),
        "Echolet, not divided by height": model_runs(dataset, in_metres),
        **{name: model_runs(dataset, published[file]) for file, name in _PUBLISHED.items()},
    }
    for name, share in ("half", 0.5), ("quarter", 0.25):
        part = Dataset([changed(entry, functools.partial(_start, share=share)) for entry in dataset.entries])
        methods[f"– first {name} of the cycle"] = model_runs(part, published["published"])
    features = {"height alone": height, "mean pose alone": mean_pose, "mean pose and speed": pose_and_speed}
    methods |= {name: feature_runs(dataset, describe, seeds) for name, describe in features.items()}
    yield "gait", table(HEADER, [row(name, runs, _PATIENTS) for name, runs in methods.items()])
