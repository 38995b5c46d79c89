"""Measure the time and peak memory of `echolet predict` on a day of 3 channels at 250 Hz, as CSV.

    python benchmarks/long_recording.py [--hours 24] [--drops]

The file, about 700 MB, is synthetic and is removed afterwards. Exits with 1 if the peak reaches 1 GB.
Needs a Unix, for the peak memory of a child process.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RATE = 250
BUDGET = 1e9
ECHOLET = [sys.executable, "-c", "from echolet.cli.app import main; main()"]


def write_recording(path: Path, minutes: int, drops: bool) -> None:
    """Noise, with a shake during the fifth second of every ten."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,x,y,z\n")
        for minute in range(minutes):
            times = 60 * minute + np.arange(60 * RATE) / RATE
            shake = np.sin(2 * np.pi * 6 * times) * (times % 10 // 1 == 4)
            rows = np.column_stack([times, random.normal(0, 0.1, (len(times), 3)) + shake[:, None]])
            if drops:
                rows = np.delete(rows, slice(1000, 1010), axis=0)
                rows[2000, 1] = np.nan
            file.write("%.3f,%.4f,%.4f,%.4f\n" * len(rows) % tuple(rows.ravel().tolist()))


def measure(*command: str | Path) -> tuple[float, float]:
    """Seconds and peak resident bytes."""
    began = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--drops", action="store_true", help="lose a packet and a value every minute")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        day, model = folder / "day.csv", folder / "shake.echolet"
        write_recording(folder / "train.csv", 3, drops=False)
        events = "".join(f"{start},{start + 1},shake\n" for start in range(4, 180, 10))
        (folder / "events.csv").write_text("start,end,label\n" + events)
        (folder / "dataset.csv").write_text("file,events\ntrain.csv,events.csv\n")
        measure(*ECHOLET, "train", folder / "dataset.csv", "-o", model, "--set", "reservoir.units=32")
        write_recording(day, round(60 * options.hours), options.drops)
        print(
            f"{options.hours:g} h, 3 channels and a time column at {RATE} Hz: {day.stat().st_size / 1e6:.0f} MB"
        )

        seconds, peak = measure(sys.executable, "-c", "import echolet, sys; echolet.read(sys.argv[1])", day)
        print(f"read:    {seconds:.0f} s, peak {peak / 1e6:.0f} MB")
        seconds, peak = measure(*ECHOLET, "predict", model, day, "-o", folder / "found")
        found = len((folder / "found" / "day.csv").read_text().splitlines()) - 1
        print(
            f"predict: {seconds:.0f} s, peak {peak / 1e6:.0f} MB, {found} events of {options.hours * 360:.0f}"
        )
    sys.exit(peak >= BUDGET)


if __name__ == "__main__":
    main()
