"""What a program will cost on a device, estimated from its stages without compiling it."""

from typing import NamedTuple

import numpy as np

from echolet_codegen.program import stages
from echolet_codegen.program.chain import Program
from echolet_codegen.program.stages.base import ConstantArray

# Bytes that only a compiler knows: the stack and padding on any core, the functions that call the stages, and the
# code of a stage with the routines that it brings. These and the instructions below were read from `profile`.
_STACK, _GLUE, _USUAL_CODE, _USUAL_STAGES = 232, 200, 150, 8
_CODE = {
    "input": 80, "lengths": 160, "gravity": 550, "biquad": 280, "filterbank": 200, "joined_filterbank": 350,
    "period": 700, "ring": 300, "slow": 500, "pool": 1100, "novelty": 1000, "classify": 350,
}  # fmt: skip


class Cost(NamedTuple):
    """Bytes of flash, bytes of RAM with the stack, and Cortex-M4 instructions for a sample."""

    flash: float
    ram: float
    instructions: float


def estimate(program: Program) -> Cost:
    tables = [
        value
        for stage in program.stages
        for value in stage.constants().values()
        if isinstance(value, ConstantArray)
    ]
    flash = sum(table.values.size * np.dtype(table.ctype).itemsize for table in tables)
    ram = sum(slot.field.size * np.dtype(slot.field.ctype).itemsize for slot in program.slots)
    instructions, share = 0.0, 1.0
    for stage in program.stages:
        instructions += share * _instructions(stage)
        share /= stage.period or 1
    ram += 2 * max(len(program.stages) - _USUAL_STAGES, 0)  # a longer chain has more padding
    return Cost(flash + _GLUE + sum(map(_code_bytes, program.stages)), ram + _STACK, instructions)


def learned_bytes(program: Program) -> int:
    fields = [slot.field for slot in program.slots if slot.field.learned is not None]
    return sum(field.size * np.dtype(field.ctype).itemsize for field in fields)


def _code_bytes(stage: stages.Stage) -> int:
    unrolled = 60 * min(stage.octaves.size, 8) if isinstance(stage, stages.Filterbank) else 0
    return _CODE.get(stage.kind, _USUAL_CODE) + unrolled


def _instructions(stage: stages.Stage) -> float:
    """For one input."""
    match stage:
        case stages.Input():
            return 20 + 11 * stage.inputs + 50 * isinstance(stage, stages.Sleep)
        case stages.Lengths():
            return 2 * stage.kept.size + 11 * stage.axes.size
        case stages.Gravity():
            return 190 * stage.frames + 85 * stage.owners.size
        case stages.Biquad():
            return 15 + stage.selected.size * (15 + 8 * stage.coefficients.size)
        case stages.Gain():
            return 56 * stage.selected.size
        case stages.Decimate():
            return 14 + (6 + 4 / stage.factor) * stage.inputs
        case stages.Filterbank():
            filters = stage.selected.size * (11 + 10 * stage.octaves.size)
            means = (stage.outputs - stage.level_count) * (7 if stage.factor > 1 else 2)
            return 30 + filters + (5 + 17 / stage.factor) * stage.level_count + means
        case stages.Period():
            return 12 * stage.inputs + 76 * stage.banks * stage.bins / stage.factor
        case stages.Slow():
            return 15 * stage.inputs + (15.5 * stage.units + 25 * stage.inputs) / stage.factor
        case stages.Ring():
            return 15 + 15.5 * stage.units + 2 * stage.join_input * stage.inputs
        case stages.Pool():
            each = (6.5 + 52 / stage.window) * stage.inputs + (12 + 150 / stage.window) * stage.selected.size
            return 40 + each
        case stages.Readout():
            return 8 + (1.4 * stage.weights.size + 20 * stage.outputs) / stage.every
        case stages.Novelty():
            return 30 + 10 * stage.inputs + (200 + 35 * stage.zeros.size) / stage.every
        case _ if stage.role == "head":
            return 10 + 19 * stage.inputs
        case _:  # most do about the same work for each value of their state
            return 12 * sum(field.size for field in stage.fields())
