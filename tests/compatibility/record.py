"""Add a release's files to a new folder here. Never run it over an old one: those files are the promise.

python tests/compatibility/record.py v2
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import echolet
from compatibility.observed import behaviour, surface
from echolet.config.loading import toml_text
from synthetic import RATE, recording, write_dataset


def steps(*kinds):
    return [{"kind": kind, **keys} for kind, keys in kinds]


SMALL = {"reservoir.units": 12}
MODELS = {
    "events": ("events", SMALL | {"readout.bits": 8, "readout.rate": 25}),
    "peaks": ("peaks", SMALL),
    "classify": ("classify", SMALL | {"reservoir.wiring": "random", "reservoir.activation": "logistic"}),
    "regress": ("regress", SMALL | {"reservoir.kind": "r2sp", "head.smoothing": 0.05, "readout.bits": 16}),
    "plastic": ("events", SMALL | {"reservoir.kind": "ip", "readout.adaptive": True}),
    "nvar": ("regress", {"reservoir.kind": "nvar", "readout.method": "force"}),
    "envelope": (
        "events",
        SMALL
        | {
            "frontend": steps(
                ("notch", {"frequency": 10}),
                ("envelope", {"cutoff": 5}),
                ("decimate", {"rate": 25}),
                ("logarithm", {}),
                ("pca", {"components": 2}),
            )
        },
    ),
    "geometry": (
        "classify",
        SMALL
        | {
            "frontend": steps(
                ("copy", {"channels": ["x", "y"], "prefix": "b"}),
                ("derivative", {"channels": ["bx"]}),
                ("centre", {"point": ["x", "y"], "length": [["x", "y"], ["bx", "by"]]}),
            )
        },
    ),
    "cycles": (
        "classify",
        SMALL | {"frontend": steps(("cycles", {"trigger": "x", "points": 4, "max_duration": 2.5}))},
    ),
}


def converted():
    from reservoirpy.nodes import Reservoir, Ridge

    signals, angle = recording("regress", 0)
    original = (Reservoir(12, lr=0.5, input_connectivity=1, seed=0) >> Ridge(1e-4)).fit(
        signals, angle[:, None]
    )
    return echolet.from_reservoirpy(original, signals, rate=RATE, channels=["x", "y", "z"])


def main(folder):
    folder.mkdir()
    signals = np.vstack(
        [recording(task, 99, 1, samples=150)[0] for task in ("events", "peaks", "classify")]
    ).round(3)
    np.savetxt(folder / "input.csv", signals, "%.3f", ",", header="x,y,z", comments="")
    models = {"converted": converted()}
    for name, (task, config) in MODELS.items():
        with tempfile.TemporaryDirectory() as scratch:
            manifest = write_dataset(Path(scratch), task)
            models[name] = echolet.train(
                manifest, config=config | ({"data.targets": "angle"} if task == "regress" else {})
            )
            (folder / f"{name}.toml").write_text(toml_text(models[name].config), encoding="utf-8")
            if name == "events":
                echolet.tune(manifest, config=SMALL, trials=2, storage=folder / "events.study")
    for name, model in models.items():
        model.save(folder / f"{name}.echolet")
    expected = {name: behaviour(model, signals) for name, model in models.items()}
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", encoding="utf-8")
    (folder / "surface.txt").write_text(
        "".join(f"{line}\n" for line in sorted(surface(folder))), encoding="utf-8"
    )


if __name__ == "__main__":
    main(Path(__file__).parent / sys.argv[1])
