"""What every stage declares: constants, state, worst-case bounds and one step in NumPy."""

import dataclasses
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ...errors import ModelError
from ..arithmetic import SIGNAL_MAX, Ints, clamp, total

CType = Literal["int8", "uint8", "int16", "uint16", "int32", "int64"]
Role = Literal["input", "signal", "readout", "score", "head", "ending"]
# A part of a result: its name, its length (None for one value) and its meaning.
Part = tuple[str, int | None, str]

MAX_WIDTH = 8192
MAX_TABLE = 2**22


class Field(NamedTuple):
    """An array in a stage's state. It starts at zero, unless it is `learned`."""

    name: str
    ctype: CType
    size: int
    # Starting values of an array that lasts from one recording to the next.
    learned: Ints | None = None


class ConstantArray(NamedTuple):
    """A constant array as the C kernel stores it."""

    ctype: CType
    values: Ints


class State(SimpleNamespace):
    """A stage's fields, and two things that a step may report."""

    fired: Any = True
    clipped: Any = 0

    def saturate(self, values: Ints, limit: int = SIGNAL_MAX) -> Ints:
        limited = clamp(values, -limit, limit)
        self.clipped = self.clipped + total(limited != values)
        return limited


def scalar(low: int, high: int) -> Any:
    return dataclasses.field(metadata={"range": (low, high)})


def table(ctype: CType, low: int | None = None, high: int | None = None) -> Any:
    limit = int(np.iinfo(ctype).max)
    least = 0 if ctype.startswith("u") else -limit
    span = (least if low is None else low, limit if high is None else high)
    return dataclasses.field(metadata={"range": span, "ctype": ctype})


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """One link of the integer program. A stage that could overflow cannot be constructed.

    `step` replaces fields and never changes them in place. It takes no Python branch on a value, so that
    the ONNX emitter can trace it. When it sets `state.fired` false, `out` keeps its old value and the
    later stages wait. It leaves `learned` fields alone.

    A stage is `batched` if `step` also takes many independent steps at once: `x` and each field that is not
    learned then have a leading axis. `verify` is many times faster for such a stage.
    """

    kind: ClassVar[str]
    role: ClassVar[Role] = "signal"
    saturates: ClassVar[bool] = False
    batched: ClassVar[bool] = False
    # An earlier stage's latest `out` that it also takes, after its inputs: the readout's input, or the novelty stage's.
    reads: ClassVar[Literal["features", "novelty"] | None] = None
    # The constants that retraining may change without changing any size, so that a device can be sent new ones.
    tunable: ClassVar[tuple[str, ...]] = ()

    inputs: int = scalar(1, MAX_WIDTH)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            values = np.asarray(getattr(self, field.name))
            is_table = "ctype" in field.metadata
            low, high = field.metadata["range"]
            whole = values.dtype.kind in "biu" or values.size == 0
            self.require(whole and values.ndim == is_table, f"{field.name} must hold whole numbers")
            self.require(values.size <= MAX_TABLE, f"{field.name} has more than {MAX_TABLE:,} values")
            inside = values.size == 0 or low <= int(values.min()) <= int(values.max()) <= high
            self.require(inside, f"{field.name} must lie between {low} and {high}")
            values = values.astype(np.int64)
            values.flags.writeable = False
            object.__setattr__(self, field.name, values if is_table else int(values))
        self.check()
        self.require(1 <= self.outputs <= MAX_WIDTH, f"it must give 1 to {MAX_WIDTH} values")

    def require(self, holds: Any, cause: str) -> None:
        if holds is not True and not np.all(holds):
            raise ModelError(f"{self.kind} stage: {cause}")

    def require_sizes(self, size: int, *names: str) -> None:
        for name in names:
            self.require(getattr(self, name).size == size, f"{name} must have {size} values")

    def check(self) -> None:
        """Refuse constants that disagree in shape, or with which any input could overflow."""

    @property
    def outputs(self) -> int:
        return self.inputs

    @property
    def passes(self) -> int:
        """How many of its outputs the next stage takes."""
        return self.outputs

    @property
    def width(self) -> int:
        """Of the `x` that `step` takes."""
        return self.inputs + int(getattr(self, "side", 0))

    @property
    def period(self) -> int | None:
        """Inputs for each output, or None when that depends on the signal."""
        return 1

    @property
    def memoryless(self) -> bool:
        """Whether `step` may be given many samples at once."""
        return False

    @property
    def flushes(self) -> bool:
        """Whether `finish` may give the later stages one more input at the end of a recording."""
        return False

    def selftest_steps(self, outputs: int) -> int:
        """The inputs that a self-test needs to exercise this stage, and later ones that need `outputs` steps."""
        return outputs * (self.period or 4)

    def finish(self, state: State) -> None:
        """Set `out` and `fired` for the end of a recording. Only a head and a stage that flushes are asked."""
        state.fired = np.zeros(1, bool)

    def memory(self) -> list[Field]:
        """The state besides `out`, in the order that the C kernel takes it."""
        return []

    def fields(self) -> list[Field]:
        wide = self.role not in ("input", "signal")
        return [Field("out", "int32" if wide else "int16", self.outputs), *self.memory()]

    def start(self) -> State:
        zeros = {field.name: np.zeros(field.size, np.int64) for field in self.fields()}
        return State(**zeros | {f.name: f.learned for f in self.fields() if f.learned is not None})

    def step(self, state: State, x: Ints) -> None:
        raise NotImplementedError

    def constants(self) -> dict[str, int | ConstantArray]:
        """The members of the kernel's parameter struct. An empty table is a null pointer."""
        return {
            field.name: ConstantArray(field.metadata["ctype"], value) if "ctype" in field.metadata else value
            for field in dataclasses.fields(self)
            for value in [getattr(self, field.name)]
        }

    def replaceable(self) -> dict[str, int | ConstantArray]:
        """The same, in a form that suits any values of the tunable ones."""
        return self.constants()

    def host_constants(self) -> dict[str, int | ConstantArray]:
        """More members, which make the kernel faster on a computer and would only waste a device's flash."""
        return {}


class Memoryless(Stage):
    @property
    def memoryless(self) -> bool:
        return True


class Head(Stage):
    """The stage that decides. Its `out` is the result, whose parts `result_parts` names."""

    role = "head"
    # Whether its only result comes from `finish`.
    final: ClassVar[bool] = False

    def result_parts(self) -> list[Part]:
        raise NotImplementedError

    @property
    def named(self) -> int:
        """How many labels or targets it has."""
        return self.inputs

    @property
    def outputs(self) -> int:
        return sum(size or 1 for _, size, _ in self.result_parts())

    @property
    def period(self) -> int | None:
        return None

    @property
    def task(self) -> str:
        return self.kind


class Ending(Stage):
    """A stage after the head, which adds the parts that `result_parts` names to each result."""

    role = "ending"

    def result_parts(self) -> list[Part]:
        raise NotImplementedError

    @property
    def outputs(self) -> int:
        return self.inputs + sum(size or 1 for _, size, _ in self.result_parts())
