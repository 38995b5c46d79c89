"""Each study's model: its size and cost, and its bits on emulated cores and over the simulated serial link."""

from pathlib import Path

from pages import table

import echolet
from echolet_codegen.errors import CheckError
from echolet_sim.simulator import simulate

from .common import Tables, changed, example, load

_CORES = ("cortex-m0", "cortex-m4")
_RECORDINGS = 3
_SAMPLES = 10_000


def tables(data: Path, seeds: range) -> Tables:
    rows = []
    for name in ("gestures", "heartbeats", "tapping", "gait", "knee"):
        dataset = load(data, name)
        entries = dataset.entries[-_RECORDINGS:]
        model = echolet.train(dataset, config=example(name))
        recordings = [changed(entry, lambda signals: signals[:_SAMPLES]).load() for entry in entries]
        checks = [model.verify(recordings, on=core) for core in _CORES]
        with simulate(model.bundle).running() as simulator:
            checks.append(model.verify(recordings, port=simulator.port))
        m0, m4 = (model.profile(recordings[0], core=core) for core in _CORES)
        figures = (
            m4["flash"],
            m4["ram"] + m4["stack"],
            m4["instructions_per_second"],
            m0["instructions_per_second"],
        )
        rows.append([name, *(f"{figure:,}" for figure in (*figures, min(c["samples"] for c in checks)))])
        if failed := [check for check in checks if not check["ok"]]:
            raise CheckError(
                f"{name} on {failed[0]['place']}: {failed[0]['mismatch'] or 'the self-test failed'}"
            )
    header = [
        "model",
        "flash (B)",
        "RAM with stack (B)",
        "instructions a second",
        "on M0",
        "samples identical",
    ]
    yield "devices", table(header, rows)
