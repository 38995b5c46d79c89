"""The C kernel's guess at every state of a run, which lets the NumPy reference check all the steps at once."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from echolet_codegen.program.arithmetic import Ints
from echolet_codegen.program.layout import Runnable
from echolet_codegen.program.stages import KINDS
from echolet_codegen.program.stages.base import ConstantArray, Stage, State
from echolet_codegen.reference.combined import CombinedReference, reference_for
from echolet_codegen.reference.numpy_runner import Guess, History, Reference

from .kernel import side_argument, types_of
from .library import address, ffi, load_library

_RECORDER = """
#include "echolet_{kind}.h"

/* After each step, append the first `count` fields to their histories. Field f has `sizes[f]` bytes. */
ECHOLET_EXPORT void record(const int32_t *scalars, void **tables, void **fields, const {in_t}_t *in,
                           const {side_t}_t *side, size_t rows, size_t count, const int64_t *sizes, char **histories)
{{
    const echolet_{kind} p = {{ {constants} }};
    (void)side;
    for (size_t row = 0; row < rows; row++) {{
        (void)echolet_{kind}_step(&p, in + row * p.inputs, {side}{arguments});
        for (size_t f = 0; f < count; f++) {{
            const size_t size = (size_t)sizes[f];
            const char *restrict field = fields[f];
            char *restrict kept = histories[f] + (row + 1) * size;
            for (size_t i = 0; i < size; i++) {{
                kept[i] = field[i];
            }}
        }}
    }}
}}
"""
_DECLARATION = "void record(void *, void **, void **, void *, void *, size_t, size_t, void *, void **);"


def fast_reference(program: Runnable) -> Reference | CombinedReference:
    """The NumPy reference, with the same results as ever, but many times faster on long blocks."""
    return reference_for(program, guessing())


def guessing() -> Guess:
    recorder_for = functools.cache(Recorder)
    return lambda stage, state, x: recorder_for(stage).record(state, x)


@functools.cache
def _library(kind: str, scalars: tuple[str, ...], tables: tuple[str, ...], fields: int) -> Any:
    stage = KINDS[kind]
    constants = [f".{name} = scalars[{index}]" for index, name in enumerate(scalars)]
    constants += [f".{name} = tables[{index}]" for index, name in enumerate(tables)]
    arguments = ", ".join(f"fields[{index}]" for index in range(fields))
    (takes, _, reads), side = types_of(stage), side_argument(stage)
    text = _RECORDER.format(
        kind=stage.kind,
        in_t=takes,
        side_t=reads,
        side=side,
        constants=", ".join(constants),
        arguments=arguments,
    )
    return load_library({"recorder.c": text}, _DECLARATION)


def _pointers(arrays: list[NDArray[Any]]) -> Any:
    return ffi.new("void *[]", [address(array) if array.size else ffi.NULL for array in arrays])


class Recorder:
    """Runs one stage in the kernel, with its constants given at run time."""

    def __init__(self, stage: Stage) -> None:
        constants = stage.constants()
        scalars = {key: value for key, value in constants.items() if not isinstance(value, ConstantArray)}
        tables = {key: table for key, table in constants.items() if isinstance(table, ConstantArray)}
        self._scalars = np.array(list(scalars.values()), np.int32)
        self._tables = [table.values.astype(table.ctype) for table in tables.values()]
        self._fields = stage.fields()
        self._stage = stage
        count = len(self._fields) + stage.saturates
        self._library = _library(stage.kind, tuple(scalars), tuple(tables), count)

    def record(self, state: State, x: Ints) -> History:
        """The fields after each row of `x`, from row 1 on. A learned field never changes, and is left out."""
        fields = [getattr(state, field.name).astype(field.ctype) for field in self._fields]
        fields.append(np.zeros(1, np.int32))  # the count of saturations
        histories = [
            np.zeros((len(x) + 1, f.size if f.learned is None else 0), f.ctype) for f in self._fields
        ]
        sizes = np.array([history[0].nbytes for history in histories], np.int64)
        (takes, _, reads), inputs = types_of(self._stage), self._stage.inputs
        rows, side = np.ascontiguousarray(x[:, :inputs], takes), np.ascontiguousarray(x[:, inputs:], reads)
        given = (
            address(self._scalars),
            _pointers(self._tables),
            _pointers(fields),
            address(rows),
            address(side),
            len(rows),
        )
        self._library.record(*given, len(sizes), address(sizes), _pointers(histories))
        return {f.name: history.astype(np.int64) for f, history in zip(self._fields, histories, strict=True)}
