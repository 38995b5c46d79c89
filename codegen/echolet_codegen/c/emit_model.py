"""A model as C: constant tables and a short step function around the hand-written kernel."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..program.bundle import Bundle, Packaged
from ..program.layout import Node, Runnable
from ..program.saved_readout import Store, readout_bytes, store_of
from ..program.stages import Sleep
from ..program.stages.base import ConstantArray
from ..program.wearing import wearing_in_words
from ..reference.digest import wide_values
from ..reference.selftest import selftest_checksum, selftest_counts
from .sources import kernel_files, render
from .text import check_name, constant_names

KERNEL_VERSION = 1


def model_sources(bundle: Packaged, name: str) -> dict[str, str]:
    """NAME.h, NAME.c and the kernel headers that they need."""
    values = template_values(bundle, name)
    counts = selftest_counts(bundle.program)
    values |= {
        "selftest_samples": len(counts),
        "selftest_checksum": selftest_checksum(bundle.program, counts),
    }
    files = {f"{name}.h": render("model.h", **values), f"{name}.c": render("model.c", **values)}
    return files | kernel_files(files.values())


def c_project(bundle: Packaged, name: str) -> dict[str, str]:
    """The sources, with an example program."""
    example = render("example.c", **template_values(bundle, name))
    return model_sources(bundle, name) | {f"example/{name}_main.c": example}


def template_values(bundle: Packaged, name: str) -> dict[str, Any]:
    """What the templates know about a model, or about several that are combined."""
    program, store, channels = bundle.program, store_of(bundle), bundle.channels
    stages = [_stage(node, bundle, store) for node in program.nodes]
    _name_tables(stages)
    members = [
        _member(model, key, name, [stages[place] for place in route], program.combined)
        for (key, model), route in zip(bundle.members.items(), program.routes, strict=True)
    ]
    first_slot = first_target = 0
    for member in members:  # where each begins among the spare labels and the targets of all
        member |= {"first_slot": first_slot, "first_target": first_target}
        first_slot += member["program"].spare
        first_target += member["program"].readout.outputs * member["program"].adaptive
    offsets = [_offset(name, slot.stage, slot.field.name, store) for slot in program.slots]
    return {
        "name": check_name(name),
        "NAME": name.upper(),
        "bundle": bundle,
        "combined": program.combined,
        "final": program.final,
        "kernel_version": KERNEL_VERSION,
        "stages": stages,
        "members": members,
        "teachable": [member for member in members if member["program"].spare],
        "adaptive": [member for member in members if member["program"].adaptive],
        "step_lines": list(_step_lines(program, name, members, None)),
        "channels": list(zip(constant_names([c.name for c in channels]), channels, strict=True)),
        "wake_thresholds": wake_thresholds(program),
        "result_words": program.result_words,
        "fields": [(offset, slot.field) for offset, slot in zip(offsets, program.slots, strict=True)],
        "state_words": int(np.sum(1 + wide_values(program.slots))),
        "learned": {
            "narrow": ConstantArray("int16", store.narrow),
            "wide": ConstantArray("int32", store.wide),
        }
        if store.places
        else {},
        "readout_bytes": len(readout_bytes(bundle)),
        "fingerprint": [f"0x{byte:02x}" for byte in bytes.fromhex(bundle.fingerprint)],
    }


def wake_thresholds(program: Runnable) -> list[int]:
    """For each channel, the least change that wakes a member, or 0 if it is not watched. None if some never sleeps."""
    least: dict[int, int] = {}
    for stage in (node.stage for node in program.nodes if isinstance(node.stage, Sleep)):
        for channel, threshold in zip(stage.watched.tolist(), stage.thresholds.tolist(), strict=True):
            least[channel] = min(threshold + 1, least.get(channel, threshold + 1))
    return [least.get(channel, 0) for channel in range(program.input.inputs)] if program.sleeps else []


def _member(
    model: Bundle, key: str, name: str, stages: list[dict[str, Any]], combined: bool
) -> dict[str, Any]:
    program, prefix = model.program, f"{name}_{key}" if combined else name
    starts = np.cumsum([0, *(size or 1 for _, size, _ in program.result_parts)]).tolist()
    return {
        "key": key,
        "name": prefix,
        "NAME": prefix.upper(),
        "bundle": model,
        "program": program,
        # What comes before a part's name in the whole output, and the variable that says whether it is new.
        "path": f"{key}." * combined,
        "is_new": f"{key}_" * combined + "is_new",
        "wearing": wearing_in_words(model),
        "outputs": list(zip(constant_names([o.name for o in model.outputs]), model.outputs, strict=True)),
        "parts": program.parts,
        "result_parts": [(*part, start) for part, start in zip(program.result_parts, starts, strict=False)],
        "score_one": round(1 / model.outputs[0].count_size),
        "stages": stages,
        "readout": stages[len(program.features)],
        "head": stages[len(program.before_head)],
        "novelty": next((stage for stage in stages if stage["kind"] == "novelty"), None),
    }


def _stage(node: Node, bundle: Packaged, store: Store) -> dict[str, Any]:
    """`kept` has the constants that are in RAM, and `fields` the state's arrays, as C expressions."""
    name, stage, program = node.name, node.stage, bundle.program
    constants = stage.replaceable() if bundle.updatable and stage.tunable else stage.constants()
    kept = {
        key: _kept(store, name, key, value) for key, value in constants.items() if (name, key) in store.places
    }
    tables = {
        key: table for key, table in constants.items() if isinstance(table, ConstantArray) and key not in kept
    }
    fields = {
        field.name: "NULL"
        if not field.size
        else f"state->{name}.{field.name}"
        if field.learned is None
        else _kept(store, name, field.name, ConstantArray(field.ctype, field.learned))
        for field in stage.fields()
    }
    saturations = f"&state->saturations{f'[{node.owner}]' * program.combined}"
    sources = [
        f"state->{program.names[place]}.out" for place in (node.source, node.side) if place is not None
    ]
    return {
        "name": name,
        "kind": stage.kind,
        "stage": stage,
        "shape": f"{stage.inputs} in, {stage.outputs} out",
        "scalars": {key: value for key, value in constants.items() if key not in tables and key not in kept},
        "tables": tables,
        "kept": kept,
        "fields": fields,
        "own_fields": [field for field in stage.fields() if field.size and field.learned is None],
        "source": ", ".join(sources) or "counts",
        "saturations": saturations,
        "arguments": ", ".join([*fields.values(), *[saturations] * stage.saturates]),
    }


def _name_tables(stages: list[dict[str, Any]]) -> None:
    """Add each table's C name to `symbols`. One that an earlier stage has too, such as a curve, is `borrowed`."""
    first: dict[tuple[str, str, bytes], str] = {}
    for stage in stages:
        own = {key: f"{stage['name']}_{key.replace('.', '_')}" for key in stage["tables"]}
        stage["symbols"] = {
            key: first.setdefault((key.rpartition(".")[2], table.ctype, table.values.tobytes()), own[key])
            for key, table in stage["tables"].items()
        }
        stage["borrowed"] = [key for key in own if stage["symbols"][key] != own[key]]


def _kept(store: Store, stage: str, key: str, value: int | ConstantArray) -> str:
    ctype, offset = store.places[stage, key]
    value_at = f"state->learned.{'wide' if ctype == 'int32' else 'narrow'}[{offset}]"
    cast = f"(const {ctype}_t *)" if ctype.endswith("int8") else ""
    return f"{cast}&{value_at}" if isinstance(value, ConstantArray) else value_at


def _offset(name: str, stage: str, field: str, store: Store) -> str:
    if (stage, field) in store.places:
        ctype, offset = store.places[stage, field]
        array = "wide" if ctype == "int32" else "narrow"
        return f"offsetof({name}_state, learned.{array}) + {offset} * sizeof({ctype}_t)"
    return f"offsetof({name}_state, {stage if stage == 'saturations' else f'{stage}.{field}'})"


def _step_lines(
    program: Runnable, name: str, members: list[dict[str, Any]], source: int | None
) -> Iterator[str]:
    """Statements that run all the stages after `source`, and set each member's `is_new`."""

    def after(place: int | None) -> list[int]:
        return [index for index, node in enumerate(program.nodes) if node.source == place]

    for first in after(source):
        run = [first]
        while len(following := after(run[-1])) == 1:
            run += following
        calls = [
            f"{name}_run_{program.names[p]}(state{', counts' * (program.nodes[p].source is None)})"
            for p in run
        ]
        opening, closing = (
            ("if (", ") {") if following else (f"{members[program.nodes[run[-1]].owner]['is_new']} = ", ";")
        )
        yield from (opening + "\n    && ".join(calls) + closing).split("\n")
        if following:
            yield from (f"    {line}" for line in _step_lines(program, name, members, run[-1]))
            yield "}"
