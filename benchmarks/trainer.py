"""Fitting and prediction times beside ReservoirPy and rclib, and how training scales with its data."""

import csv
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pages import table

import echolet
from echolet.data.dataset import open_dataset

ROOT = Path(__file__).resolve().parents[1]
UNITS = (200, 500, 1000)
CONNECTIONS = 4
RIDGE = 1.0
RUNS = 5

Arrays = list[np.ndarray]
Predict = Callable[[np.ndarray], Any]


def gesture_arrays(data: Path) -> tuple[Arrays, Arrays]:
    """Each recording's signals, scaled to a deviation of 1, and a column of 0 or 1 for each gesture."""
    entries = open_dataset(data / "gestures").entries
    signals, events = [entry.load().signals for entry in entries], [entry.read_events() for entry in entries]
    labels, spread = (
        sorted({label for found in events for label in found.labels}),
        np.vstack(signals).std(axis=0),
    )
    targets = [np.zeros((len(rows), len(labels))) for rows in signals]
    for found, target in zip(events, targets, strict=True):
        for start, end, label in zip(found.start, found.end, found.labels, strict=True):
            target[round(start * 30) : round(end * 30), labels.index(label)] = 1
    return [rows / spread for rows in signals], targets


def fit_echolet(wiring: str) -> Callable[[int, Arrays, Arrays], Predict]:
    def fit(units: int, inputs: Arrays, targets: Arrays) -> Predict:
        config = {"reservoir": {"units": units, "wiring": wiring, "leak": 0.3}, "readout.ridge": RIDGE}
        config |= {"frontend": [], "training.washout": 0}
        return echolet.train(inputs, targets=targets, rate=30, config=config).predict

    return fit


def fit_reservoirpy(units: int, inputs: Arrays, targets: Arrays) -> Predict:
    from reservoirpy.nodes import Reservoir, Ridge

    reservoir = Reservoir(
        units, lr=0.3, sr=0.9, rc_connectivity=CONNECTIONS / units, input_connectivity=1 / 9, seed=0
    )
    return (reservoir >> Ridge(RIDGE)).fit(inputs, targets).run


def fit_rclib(units: int, inputs: Arrays, targets: Arrays) -> Predict:
    from rclib import ESN, readouts, reservoirs

    model = ESN()
    model.add_reservoir(
        reservoirs.RandomSparse(units, 0.9, sparsity=CONNECTIONS / units, leak_rate=0.3, seed=0)
    )
    model.set_readout(readouts.Ridge(alpha=RIDGE, include_bias=True))
    model.fit(np.vstack(inputs), np.vstack(targets))  # it takes one sequence
    return model.predict


METHODS = {
    "ReservoirPy": fit_reservoirpy,
    "rclib": fit_rclib,
    "Echolet, random": fit_echolet("random"),
    "Echolet, ring": fit_echolet("ring"),
}


def fastest(jobs: dict[str, Callable[[], Any]]) -> dict[str, float]:
    """Each job's best of several runs. Taking turns gives all of them the same share of a noisy machine."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(RUNS):
        for name, job in jobs.items():
            time.sleep(0.2)  # lets the last job's BLAS threads stop spinning
            began = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def speeds(data: Path) -> str:
    inputs, targets = gesture_arrays(data)
    whole, rows = np.vstack(inputs), []
    for units in UNITS:
        fits = {name: partial(fit, units, inputs, targets) for name, fit in METHODS.items()}
        predicting = fastest({name: partial(fit(), whole) for name, fit in fits.items()})
        rows.append(
            [f"{units:,}", *(f"{own:.3f}, {predicting[name]:.3f}" for name, own in fastest(fits).items())]
        )
    return table(["units", *METHODS], rows)


_MEASURED = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([time.perf_counter() - began, peak / 1e6]))
"""


def command_cost(*arguments: object) -> tuple[float, float]:
    """Seconds and peak megabytes of one `echolet` command."""
    command = [sys.executable, "-c", _MEASURED, sys.executable, "-m", "echolet", *map(str, arguments)]
    seconds, megabytes = json.loads(subprocess.check_output(command))
    return seconds, megabytes


def scaling(data: Path) -> str:
    entries = [entry for entry in open_dataset(data / "heartbeats").entries if entry.split == "train"]
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "heart.echolet")
        for copies in (1, 1, 10):  # the first run fills the compiler's cache
            manifest = Path(scratch, f"{copies}.csv")
            with manifest.open("w", newline="") as file:
                listed = [
                    (entry.source.resolve(), entry.subject, entry.events.resolve()) for entry in entries
                ]
                csv.writer(file).writerows([("file", "subject", "events"), *listed * copies])
            cost = command_cost(
                "train", manifest, "-c", ROOT / "examples/heartbeats/config.toml", "-o", model
            )
            rows.append(
                (f"`train` on the heartbeat training records{', listed ten times' * (copies > 1)}", *cost)
            )

    rows.append(("`echolet --help`", *min(command_cost("--help") for _ in range(RUNS))))
    lines = [f"| {name} | {seconds:.2f} s | {megabytes:.0f} MB |" for name, seconds, megabytes in rows[1:]]
    return "\n".join(["| command | time | peak memory |", "|---|---|---|", *lines])
