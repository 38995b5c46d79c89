"""Make the gestures dataset from the phone recordings of Tietz, Jirak, Ali and Wermter."""

import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from preparing import Rows, from_github, run, write_signals, write_table

REPOSITORY = "aloksGithub/gesture_recognition"
COMMIT = "cea242251cd239f244061a59f63335f7265cc629"
SUBJECTS = ["j", "l", "na", "ni", "s"]
LABELS = [
    *("snap_left", "snap_right", "snap_forward", "snap_backward", "bounce_up"),
    *("bounce_down", "turn_left", "turn_right", "shake_lr", "shake_ud"),
]
SENSORS = {"fused": "orient", "gyro": "gyro", "acc": "acc"}
STREAMS = 5
# The published files hold no clock, so this is nominal.
RATE = 30


class Piece(NamedTuple):
    """One gesture, in rows `start` to `end`, with the pause before it."""

    signals: NDArray[np.float64]
    start: int
    end: int
    label: str


def pieces(path: Path, label: str) -> list[Piece]:
    with warnings.catch_warnings(), np.load(path) as file:
        warnings.simplefilter("ignore")  # NumPy remarks that Python 2 saved them
        signals, marks = np.hstack([file[sensor] for sensor in SENSORS]), file["targets"][:, 2]
    edges = np.diff(marks, prepend=0, append=0)
    starts, ends = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
    parts = zip(np.split(signals, ends[:-1]), [0, *ends[:-1]], starts, ends, strict=True)
    return [Piece(part, start - first, end - first, label) for part, first, start, end in parts]


def write_stream(path: Path, stream: list[Piece]) -> None:
    signals = np.vstack([piece.signals for piece in stream])
    names = ["time", *(f"{sensor}_{axis}" for sensor in SENSORS.values() for axis in "xyz")]
    write_signals(path, names, np.column_stack([np.arange(len(signals)) / RATE, signals]), "%.5f")
    events, first = [], 0
    for piece in stream:
        events.append([*(f"{(first + row) / RATE:.5f}" for row in (piece.start, piece.end)), piece.label])
        first += len(piece.signals)
    write_table(path.with_suffix(".events.csv"), ["start", "end", "label"], events)


def convert(source: Path, output: Path) -> Rows:
    """A published file repeats one gesture, which a model could exploit, so its pieces are shuffled into streams."""
    files = {path.name: path for path in source.rglob("*_fullSet.npz")}
    rng = np.random.default_rng(0)
    rows: Rows = []
    for subject in SUBJECTS:
        names = [f"{subject}_{number}_fullSet.npz" for number in range(len(LABELS))]
        if missing := [name for name in names if name not in files]:
            raise ValueError(f"{source}: {missing[0]} is missing")
        gestures = [pieces(files[name], label) for name, label in zip(names, LABELS, strict=True)]
        for number in range(STREAMS):
            stream = [piece for repeats in gestures for piece in repeats[number::STREAMS]]
            name = f"{subject}_{number + 1}"
            write_stream(output / f"{name}.csv", [stream[index] for index in rng.permutation(len(stream))])
            rows.append({"file": f"{name}.csv", "subject": subject, "events": f"{name}.events.csv"})
    return rows


if __name__ == "__main__":
    run(__doc__, from_github(REPOSITORY, COMMIT, "_fullSet.npz"), convert)
