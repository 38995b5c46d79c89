"""Record what a release promises, by running that release's code. It needs gcc.

    PYTHONPATH=tests python -m compatibility.record v6

Only the parts that the folder lacks are written: what is there is the promise. To add a new part to an old
release, put that release's host, codegen and firmware_sim folders on PYTHONPATH too.
"""

import json
import re
import shutil
import sys
import tempfile
import textwrap
import zipfile
from pathlib import Path

import numpy as np

import echolet
from compatibility import awkward, cases, commands, firmware, frozen_data, wire

HERE = Path(__file__).resolve().parent


def write(path, text):
    path.write_text(text, encoding="utf-8", newline="\n")


def train(data, task, config):
    targets = {"regress": {"data.targets": "angle"}, "rating": {"data.targets": "grade"}}.get(task, {})
    config = config | targets | {"task": task.replace("rating", "regress")}
    return echolet.train(
        frozen_data.manifest_for(data, config["task"], targets.get("data.targets")), config=config
    )


def printed_configuration(path):
    printed = commands.echolet("inspect", path)[1]
    return printed[printed.index("\ntask = ") :].strip() + "\n"


def converted():
    from reservoirpy.nodes import Reservoir, Ridge

    signals, angle = (np.array(values) / 1000 for values in frozen_data.recording("regress", 0))
    network = Reservoir(12, lr=0.5, input_connectivity=1, seed=0) >> Ridge(1e-4)
    original = network.fit(signals, angle[:, None])
    return echolet.from_reservoirpy(original, signals, rate=frozen_data.RATE, channels=["x", "y", "z"])


def record_models(release, scratch):
    from compatibility.observed import behaviour, surface

    data = frozen_data.write_datasets(scratch)
    parts = [frozen_data.recording(task, 100, 150)[0] for task in ("events", "peaks", "classify")]
    signals = np.vstack(parts) / 1000
    np.savetxt(release / "input.csv", signals, "%.3f", ",", header="x,y,z", comments="")
    models = {name: train(data, *case) for name, case in cases.MODELS.items()} | {"converted": converted()}
    models["band"] = echolet.combine({name: models[name] for name in ("activity", "bands")})
    for name, model in models.items():
        model.save(release / f"{name}.echolet")
    for name in cases.MODELS:
        write(release / f"{name}.toml", printed_configuration(release / f"{name}.echolet"))
    echolet.tune(data / "events/dataset.csv", config=cases.SMALL, trials=2, storage=release / "events.study")
    write(release / "surface.txt", "".join(f"{line}\n" for line in sorted(surface(release))))
    expected = {name: behaviour(model, signals) for name, model in models.items()}
    write(release / "expected.json", json.dumps(expected, indent=1) + "\n")


def record_configurations(release, scratch):
    data, trained = frozen_data.write_datasets(scratch), {}
    (release / "configurations").mkdir(exist_ok=True)
    for name, (task, config) in cases.CONFIGURATIONS.items():
        model = train(data, task, config)
        model.save(scratch / "model.echolet")
        write(release / f"configurations/{name}.toml", printed_configuration(scratch / "model.echolet"))
        trained[name] = commands.identity(model)
    expected = {"datasets": frozen_data.checksums(), "models": trained}
    write(release / "configurations.json", json.dumps(expected, indent=1) + "\n")


def record_awkward(release, scratch):
    models = {name: awkward.train(name, config) for name, (_, config) in awkward.CASES.items()}
    lines = [
        f"{json.dumps(name)}: {json.dumps({'model': commands.identity(model), 'config': model.config})}"
        for name, model in models.items()
    ]
    write(release / "awkward.json", "{\n" + ",\n".join(lines) + "\n}\n")


def c_source(release, name):
    """A new release starts from the programs of the one before. Extend them, and record their parts again."""
    if not (release / name).exists():
        shutil.copy(max(HERE.glob(f"v*/{name}"), key=lambda path: int(path.parent.name[1:])), release)
    return release / name


def record_program(release, scratch):
    program = firmware.build("gcc", c_source(release, "program.c"), firmware.export(release, scratch))
    write(release / "program.txt", firmware.run(program, release / "input.csv"))


def hear(lines, release, scratch):
    """Yields each line with its report and conversation. The device is built in scratch/c."""
    folder = commands.furnish(release, scratch / "work")
    program = firmware.build("gcc", c_source(release, "device.c"), firmware.export(release, scratch / "c"))
    for line in lines:
        yield line, *commands.report(line, folder, Path(tempfile.mkdtemp(dir=scratch)), program)


def record_wire(release, scratch):
    sessions = []
    for line, _, heard in hear(cases.CONVERSATIONS, release, scratch):
        sessions.append((line, commands.device_of(line), heard))
    # What a host sends on a bad line: no session, a repeat, damage, an unknown type, a stale and a wild number.
    hello, feed = wire.frame(1, 2**32 - 1, b"\1"), wire.frame(4, 0, b"\2\4\6")
    mishaps = [feed, hello, feed, feed, feed[:3] + feed[4:], wire.frame(0x7F, 1), feed, wire.frame(3, 5000)]
    new_readout = [hello, wire.frame(0x09, 0, bytes(12)), wire.frame(0x0A, 1)]
    for device, requests in ("plastic", mishaps), ("plastic locked", new_readout):
        with firmware.running(scratch / "c/device.exe", release, device) as exchange:
            sessions.append((None, device, [(request, exchange(request)) for request in requests]))
    conversations = [
        {
            "command": line,
            "device": device,
            "exchanges": [[request.hex(), reply.hex()] for request, reply in heard],
        }
        for line, device, heard in sessions
    ]
    with zipfile.ZipFile(release / "wire.zip", "w") as archive:
        sources = [
            path
            for path in (scratch / "c").rglob("*.[ch]")
            if not re.match("events|activity|anomaly|.*_main", path.name)
        ]
        files = {path.relative_to(scratch / "c").as_posix(): path.read_bytes() for path in sorted(sources)}
        for name, content in (files | {"conversations.json": json.dumps(conversations, indent=1)}).items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 9)


def record_reports(release, scratch):
    paragraphs = []
    for line, report, _ in hear(cases.REPORTS, release, scratch):
        paths = set(commands.key_paths(report)) - {""}
        if line.startswith("live"):
            paths.discard("rate:number")  # it is null when the run takes under a second
        # A path to a value implies every path above it.
        leaves = [path for path in paths if not any(re.match(re.escape(path) + r"[.:\[]", p) for p in paths)]
        paragraphs.append(f"{line}\n{textwrap.fill(' '.join(sorted(leaves)), 110, break_on_hyphens=False)}\n")
    write(release / "reports.txt", "\n".join(paragraphs))


PARTS = {
    "expected.json": record_models,
    "configurations.json": record_configurations,
    "awkward.json": record_awkward,
    "program.txt": record_program,
    "wire.zip": record_wire,
    "reports.txt": record_reports,
}


def main(release):
    release.mkdir(exist_ok=True)
    for name, record in PARTS.items():
        if not (release / name).exists():
            print(f"Recording {release.name}/{name} with {Path(echolet.__file__).parent}")
            with tempfile.TemporaryDirectory() as scratch:
                record(release, Path(scratch))


if __name__ == "__main__":
    main(HERE / sys.argv[1])
