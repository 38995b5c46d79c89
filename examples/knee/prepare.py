"""Make the knee dataset from the UCI "EMG dataset in Lower Limb"."""

import re
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from preparing import Rows, from_github, run, write_signals

REPOSITORY = "sudharsanbaskars/Action-Classification-From-Lower-Limb-EMG-Signal"
COMMIT = "9d70917adb403cecb8dd89e37c82293271c9de8f"
EXERCISES = {"sen": "sit", "pie": "stand", "mar": "walk"}
# The files name their channels in several ways, but keep this order.
CHANNELS = ["RF", "BF", "VM", "ST", "knee"]
RATE = 1000


def samples(path: Path) -> list[list[float]]:
    """The rows that have all five values: at the end of a file, the angle goes on alone."""
    rows = [line.split("\t")[: len(CHANNELS)] for line in path.read_text("latin-1").splitlines()]
    return [[float(cell) for cell in row] for row in rows if len(row) == len(CHANNELS) and all(row)]


def convert(source: Path, output: Path) -> Rows:
    files = {}
    for path in source.rglob("*.txt"):
        if match := re.fullmatch(r"(\d+)([AN])(sen|pie|mar)", path.stem):
            files[f"{match[2].lower()}{int(match[1]):02}", EXERCISES[match[3]]] = path
    rows: Rows = []
    seen = set()
    for (subject, exercise), path in sorted(files.items()):
        signals = np.array(samples(path))
        if signals.tobytes() in seen:
            print(f"{path.name} repeats another file, and is left out")
            continue
        seen.add(signals.tobytes())
        write_signals(output / f"{subject}_{exercise}.csv", CHANNELS, signals, "%g")
        rows.append({"file": f"{subject}_{exercise}.csv", "subject": subject, "rate": RATE})
    return rows


if __name__ == "__main__":
    run(__doc__, from_github(REPOSITORY, COMMIT, ".txt"), convert)
