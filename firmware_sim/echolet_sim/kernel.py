"""Stages run by the C kernel with their constants given at run time, so that a new model needs no compiling.

Training and prediction use this; `verify` runs the exported C instead.
"""

import functools
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from echolet_codegen.program.arithmetic import INT32_MAX, Ints
from echolet_codegen.program.stages import KINDS, Stage
from echolet_codegen.program.stages.base import ConstantArray

from .library import address, ffi, load_library

Samples = NDArray[Any]
# A recording ends after each of these numbers of rows, in order. The state then starts afresh.
Ends = Sequence[int] | Ints
# Vector code may read this many values past the end of a field.
_SLACK = 128

_WRAPPER = """
#include "echolet_{kind}.h"
#include "echolet_state.h"

static inline void keep({out_t} *restrict kept, const {out_t} *latest, size_t width)
{{
    for (size_t i = 0; i < width; i++) {{
        kept[i] = latest[i];
    }}
}}

/* `plan` holds the rows, the output width, the number of ends, and then the rows before each end. Each of the
 * last is replaced with the outputs before that end. */
ECHOLET_EXPORT size_t run(const int32_t *scalars, void **tables, void **fields, const int64_t *cleared_bytes,
                          const {in_t} *in, const {side_t} *side, int64_t *plan, {out_t} *out, int64_t *fired)
{{
    const echolet_{kind} p = {{ {constants} }};
    const size_t width = (size_t)plan[1];
    size_t count = 0;
    (void)side;
    for (int64_t part = 0, row = 0;; part++) {{
        for (const int64_t end = part < plan[2] ? plan[3 + part] : plan[0]; row < end; row++) {{
            if (echolet_{kind}_step(&p, in + (size_t)row * p.inputs, {side}{arguments})) {{
                keep(out + count * width, fields[0], width);
                fired[count++] = row;
            }}
        }}
        if (part == plan[2]) {{
            return count;
        }}
        if ({finish}) {{
            keep(out + count * width, fields[0], width);
            fired[count++] = row - 1;
        }}
        plan[3 + part] = (int64_t)count;
        for (size_t f = 0; cleared_bytes[f] >= 0; f++) {{
            echolet_clear(fields[f], 0, (size_t)cleared_bytes[f]);
        }}
    }}
}}
"""
_DECLARATIONS = "size_t run(void *, void **, void **, void *, void *, void *, void *, void *, void *);"


def types_of(stage: Stage | type[Stage]) -> tuple[str, str, str]:
    """Of its inputs, of its outputs, and of what else it reads."""
    narrow = stage.role in ("signal", "readout"), stage.role in ("input", "signal"), stage.reads == "features"
    takes, gives, side = ("int16" if each else "int32" for each in narrow)
    return takes, gives, side


def side_argument(stage: type[Stage]) -> str:
    return "side + (size_t)row * p.side, " if stage.reads else ""


@functools.cache
def _library(
    kind: str, scalars: tuple[str, ...], tables: tuple[str, ...], fields: int, finishes: bool
) -> Any:
    stage = KINDS[kind]
    arguments = ", ".join(f"fields[{index}]" for index in range(fields))
    constants = [f".{name} = scalars[{index}]" for index, name in enumerate(scalars)]
    constants += [f".{name} = tables[{index}]" for index, name in enumerate(tables)]
    text = _WRAPPER.format(
        kind=stage.kind,
        **{
            key: f"{ctype}_t" for key, ctype in zip(("in_t", "out_t", "side_t"), types_of(stage), strict=True)
        },
        side=side_argument(stage),
        constants=", ".join(constants),
        arguments=arguments,
        finish=f"echolet_{stage.kind}_finish(&p, {arguments})" if finishes else "false",
    )
    return load_library({"stage.c": text}, _DECLARATIONS)


def _pointers(arrays: Sequence[Samples]) -> Any:
    return ffi.new("void *[]", [address(array) if array.size else ffi.NULL for array in arrays])


class _Prepared:
    """A stage's constants as the kernel takes them, which all its recordings share."""

    def __init__(self, stage: Stage) -> None:
        constants = stage.constants() | stage.host_constants()
        scalars = {key: value for key, value in constants.items() if not isinstance(value, ConstantArray)}
        tables = {key: table for key, table in constants.items() if isinstance(table, ConstantArray)}
        self._tables = [table.values.astype(table.ctype) for table in tables.values()]
        start = stage.start()
        starts = [getattr(start, field.name).astype(field.ctype) for field in stage.fields()]
        self.fields = [np.concatenate([values, np.zeros(_SLACK, values.dtype)]) for values in starts]
        count = len(self.fields) + stage.saturates
        finishes = stage.role == "head" or stage.flushes
        self.library = _library(stage.kind, tuple(scalars), tuple(tables), count, finishes)
        cleared = [
            0 if f.learned is not None else v.nbytes for f, v in zip(stage.fields(), starts, strict=True)
        ]
        self.cleared_bytes = address(np.array([*cleared, -1], np.int64))
        self.arguments = address(np.array(list(scalars.values()), np.int32)), _pointers(self._tables)


_prepared: weakref.WeakKeyDictionary[Stage, _Prepared] = weakref.WeakKeyDictionary()


class KernelStage:
    """One stage and its state."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._prepared = _prepared.get(stage) or _prepared.setdefault(stage, _Prepared(stage))
        self._library = self._prepared.library
        self._fields = [field.copy()[:-_SLACK] for field in self._prepared.fields]
        self.saturations = np.zeros(1, np.int32)
        self._arguments = (
            *self._prepared.arguments,
            _pointers(self._fields + [self.saturations] * stage.saturates),
            self._prepared.cleared_bytes,
        )

    def feed(self, x: Samples, ends: Ends = ()) -> tuple[Samples, Ints]:
        """The stage's outputs, and the row of `x` at which each came."""
        return self.run(x, ends)[:2]

    def run(self, x: Samples, ends: Ends, side: Samples | None = None) -> tuple[Samples, Ints, Ints]:
        """The same, and how many outputs came before each end. What an end brings has the row before it."""
        takes, gives, reads = types_of(self._stage)
        side = np.ascontiguousarray(x[:, :0] if side is None else side, reads)
        x, width = np.ascontiguousarray(x, takes), self._stage.outputs
        if x.shape[1:] != (self._stage.inputs,) or side.shape != (len(x), self._stage.width - x.shape[1]):
            raise ValueError(
                f"the {self._stage.kind} stage takes {self._stage.inputs} values, not {x.shape[1:]}"
            )
        plan = np.empty(3 + len(ends), np.int64)
        plan[:3], plan[3:] = (len(x), width, len(ends)), ends
        room = -(-len(x) // (self._stage.period or 1)) + len(ends)
        out, fired = np.empty((room, width), gives), np.empty(room, np.int64)
        count = self._library.run(
            *self._arguments, address(x), address(side), address(plan), address(out), address(fired)
        )
        return out[:count], fired[:count], plan[3:]

    def finish(self) -> Samples | None:
        results, _ = self.feed(np.zeros((0, self._stage.inputs)), [0])
        return results[0] if len(results) else None


class KernelChain:
    """Stages in a row. One call can run many short recordings, which is much faster than a call for each."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._chain, self.stages = stages, [KernelStage(stage) for stage in stages]
        self._samples, self._read = 0, np.zeros((0, 0))
        # A readout's latest inputs or a novelty stage's latest outputs, and those rows of them that reached the end.
        self._side: tuple[Samples, Ints] = self._read, np.zeros(0, np.int64)

    def feed(self, x: Samples, ends: Ends = (), side: Samples | None = None) -> tuple[Samples, Ints]:
        """What the last stage passes on, and the sample at which each came, counted over all calls.

        A chain that begins after the readout takes the `side` of the one before it.
        """
        samples = np.arange(self._samples, self._samples + len(x))
        latest, self._samples, rows = (
            self._samples - 1,
            self._samples + len(x),
            np.arange(0 if side is None else len(x)),
        )
        for stage, runner in zip(self._chain, self.stages, strict=True):
            if stage.role == "readout":
                side, rows = x, np.arange(len(x))
            read = None if side is None or not stage.reads else self._taken(side, rows)
            x, fired, ends = runner.run(x, ends, read)
            if len(ends) or len(fired) != len(samples):
                samples, rows = (
                    np.append(samples, latest)[fired],
                    rows if side is None else np.append(rows, -1)[fired],
                )
            if stage.kind == "novelty":
                side, rows, x = x, np.arange(len(x)), x[:, : stage.passes]
        if side is not None:
            self._side, self._read = (side, rows), side[-1:].copy() if len(side) else self._read
        return x, samples

    @property
    def side(self) -> Samples:
        """What a stage after these would read, for each row that `feed` last gave."""
        return self._side[0][self._side[1]]

    def _taken(self, side: Samples, rows: Ints) -> Samples:
        """Row -1 is the last of the call before, which the end of a recording may need."""
        taken: Samples = (np.vstack([side, self._read]) if np.any(rows < 0) else side)[rows]
        return taken

    @property
    def saturations(self) -> int:
        return min(sum(int(stage.saturations[0]) for stage in self.stages), INT32_MAX)
