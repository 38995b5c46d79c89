"""Reading a recording from any supported file."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from echolet_codegen.errors import InputError, require
from echolet_codegen.files import PathLike

from .recording import Recording
from .writing import unescaped


def read(path: PathLike, rate: float | None = None, channels: Sequence[str] | None = None) -> Recording:
    """Read a recording. `rate` is for files that do not say; `channels` selects by name."""
    path = Path(path)
    units = None
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.suffix == ".hea":
        record = require("wfdb", "formats", "Reading WFDB").rdrecord(str(path.with_suffix("")))
        signals, names, rate, units = record.p_signal, record.sig_name, record.fs, record.units
    elif path.suffix == ".mat":
        from scipy.io import loadmat

        found = loadmat(path)
        names = [key for key, value in found.items() if key[0] != "_" and value.size > 1]
        signals, rate = np.column_stack([found[key].ravel() for key in names]), found["fs"].item()
    else:
        with path.open(newline="", encoding="utf-8-sig") as file:
            names = [unescaped(name) for name in next(csv.reader(file))]
            signals = np.loadtxt(file, delimiter=",", ndmin=2)
        if names[0] == "time":
            rate = round((len(signals) - 1) / (signals[-1, 0] - signals[0, 0]), 3)
            signals, names = signals[:, 1:], names[1:]
    if rate is None:
        raise InputError(f"{path}: the file does not say its rate; give it with --rate")
    recording = Recording(signals, names, rate, units, str(path))
    return recording if channels is None else recording.select(channels)
