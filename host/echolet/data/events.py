"""Labelled spans or instants in a recording."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from echolet_codegen.errors import require
from echolet_codegen.files import PathLike, write_file

from .resampling import Floats
from .writing import unescaped


@dataclass(frozen=True, eq=False)
class Events:
    start: Floats
    end: Floats
    labels: list[str]

    @property
    def instants(self) -> bool:
        return bool(np.array_equal(self.start, self.end))

    def __len__(self) -> int:
        return len(self.start)


def read_events(path: PathLike, rate: float | None = None) -> Events:
    path = Path(path)
    if path.suffix != ".csv":
        wfdb = require("wfdb", "formats", "Reading WFDB annotations")
        notes = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
        beats = [i for i, symbol in enumerate(notes.symbol) if symbol in set("NLRBAaJSVrFejnE/fQ?")]
        times = notes.sample[beats] / (notes.fs or rate)
        return Events(times, times, [notes.symbol[i] for i in beats])
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: float(row.get("start") or row["time"]))
    start = np.array([float(row.get("start") or row["time"]) for row in rows])
    end = np.array([float(row.get("end") or row["time"]) for row in rows])
    return Events(start, end, [unescaped(row.get("label", "")) for row in rows])


def write_wfdb_annotations(path: PathLike, samples: ArrayLike, rate: float) -> None:
    import tempfile

    wfdb = require("wfdb", "formats", "Writing WFDB annotations")
    at = np.asarray(samples, dtype=np.int64)
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrann("beats", "atr", at, ["N"] * len(at), fs=rate, write_dir=folder)
        write_file(path, Path(folder, "beats.atr").read_bytes())
