"""What a release is held to: a model's bits, and the public names."""

import hashlib
import inspect
import re
import tempfile
from pathlib import Path

import numpy as np
import typer

import echolet
from echolet.cli.app import app
from echolet.config.schema import Config
from echolet_codegen.reference.numpy_runner import Reference


def behaviour(model, signals):
    if model.members:
        members = {name: behaviour(member, signals) for name, member in model.members.items()}
        return {"fingerprint": model.fingerprint} | members
    trace, found = (
        Reference(model.bundle.program).feed(model.bundle.to_counts(signals)),
        model.predict(signals),
    )
    return {
        "fingerprint": model.fingerprint,
        "trace_sha256": hashlib.sha256(
            np.column_stack([trace.outputs, trace.results, trace.digests]).astype("<i8").tobytes()
        ).hexdigest(),
        "rows": len(found),
        "last_rows": list(found)[-3:],
    }


def python_names():
    for name in echolet.__all__:
        thing = getattr(echolet, name)
        members = {f"{name}.{key}": value for key, value in vars(thing).items() if not key.startswith("_")}
        for path, member in ({name: thing} | (members if inspect.isclass(thing) else {})).items():
            yield f"python {path}"
            if inspect.isfunction(member):
                yield from (f"python {path}({key})" for key in inspect.signature(member).parameters)


def surface(folder):
    names = set(python_names()) - {"python Model.bundle"}
    for name, command in typer.main.get_command(app).commands.items():
        names |= {
            f"command {name} {flag}"
            for parameter in command.params
            for flag in parameter.opts
            if flag[0] == "-"
        }
    for section, schema in Config.model_json_schema()["$defs"].items():
        kinds = schema.get("properties", {}).get("kind", {})
        owners = (
            [section.lower()]
            if section == "Reservoir" or not kinds
            else kinds.get("enum") or [kinds["const"]]
        )
        names |= {f"key {owner}.{key}" for owner in owners for key in schema.get("properties", {})}
    for path in folder.glob("*.echolet"):
        with tempfile.TemporaryDirectory() as scratch:
            echolet.load(path).export(scratch, name="name")
            header = Path(scratch, "name.h").read_text(encoding="utf-8")
        names |= {f"c {word}" for word in re.findall(r"\b(?:name|NAME)_\w+", header)}
    return names
