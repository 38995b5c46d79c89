"""Predicting a whole dataset into a folder, without holding a long prediction in memory."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from echolet_codegen.bundle import Bundle
from echolet_codegen.errors import InputError

from .data.dataset import Dataset
from .data.events import write_wfdb_annotations
from .inputs import model_channels, output_names
from .prediction import Prediction, joined, write_parts
from .streaming import check_clipping, predict_parts
from .training.harvest import Progress


def prediction_paths(dataset: Dataset, folder: Path) -> list[Path]:
    paths = [folder / f"{name}.csv" for name in output_names(dataset)]
    inputs: Iterable[object] = [
        Path(dataset.name),
        *(p for e in dataset.entries for p in (e.source, e.events)),
    ]
    taken = {path.resolve() for path in inputs if isinstance(path, Path)}
    for path in paths:
        if path.resolve() in taken:
            raise InputError(f"{path}: a prediction would overwrite this input; choose another folder")
    return paths


def predict_into(
    bundle: Bundle,
    dataset: Dataset,
    folder: Path,
    rate: float | None,
    wfdb: bool,
    intervals: bool,
    progress: Progress,
) -> list[dict[str, Any]]:
    if (wfdb or intervals) and bundle.task != "peaks":
        raise InputError(f"--wfdb and --intervals are for the task peaks, and this model's is {bundle.task}")
    reports: list[dict[str, Any]] = []
    for entry, path in zip(dataset.entries, prediction_paths(dataset, folder), strict=True):
        recording = model_channels(bundle, entry, rate)
        own_rate, recording = recording.rate, recording.resampled(bundle.rate)
        report: dict[str, Any] = {"recording": recording.name, "output": str(path)}
        report["clipped"] = check_clipping(bundle, recording)
        parts = predict_parts(bundle, recording)
        del recording  # only the parts still need it, so two long recordings are never held at once
        if bundle.task in ("classify", "peaks"):
            whole = joined(list(parts))
            parts = iter([whole])
            report |= (
                {"label": whole["label"][0]}
                if bundle.task == "classify"
                else {"variability": whole.variability()}
            )
            if wfdb:
                write_wfdb_annotations(path.with_suffix(".qrs"), np.rint(whole["time"] * own_rate), own_rate)
            if intervals:
                columns = {"time": whole["time"][1:], "interval": whole.intervals()}
                Prediction("peaks", columns).save(path.with_suffix(".intervals.csv"))
        reports.append(report | {"rows": write_parts(path, parts)})
        progress(len(reports), len(dataset.entries))
    return reports
