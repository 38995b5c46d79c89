"""A reservoir whose units are also connected to the readout's last outputs.

    x = reservoir([u, fed]),   fed = the readout of x, limited to [low, high]

The stage has its own copy of the readout, so the program stays a chain in which no stage looks at a later one.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

from ..arithmetic import Ints, clamp, join
from .base import ConstantArray, Field, State, table
from .readout import Readout
from .sparse import Sparse


@dataclass(frozen=True, eq=False, kw_only=True)
class Feedback(Sparse):
    kind = "feedback"

    map_weights: Ints = table("int16")
    map_shifts: Ints = table("uint8", 0, 31)
    map_biases: Ints = table("int32")
    low: Ints = table("int16")
    high: Ints = table("int16")

    @cached_property
    def reservoir(self) -> Sparse:
        constants = {field.name: getattr(self, field.name) for field in dataclasses.fields(Sparse)}
        constants["inputs"] += self.low.size
        return Sparse(**constants)

    @cached_property
    def readout(self) -> Readout:
        return Readout(
            inputs=self.outputs,
            weights=self.map_weights,
            shifts=self.map_shifts,
            biases=self.map_biases,
            every=1,
        )

    @property
    def outputs(self) -> int:
        return self.reservoir.outputs

    def check(self) -> None:
        self.require_sizes(self.readout.outputs, "low", "high")
        self.require(self.low <= self.high, "a lower limit is above its upper limit")

    def memory(self) -> list[Field]:
        joined = Field("joined", "int16", self.reservoir.inputs)
        return [*self.reservoir.memory(), joined, Field("values", "int32", self.low.size)]

    def step(self, state: State, x: Ints) -> None:
        self.reservoir.step(state, join(x, state.joined[..., self.inputs :]))
        state.values = ((state.out @ self.readout.matrix.T) >> self.map_shifts) + self.map_biases
        state.joined = join(x, clamp(state.values, self.low, self.high))

    def constants(self) -> dict[str, int | ConstantArray]:
        parts = {"reservoir": self.reservoir.constants(), "readout": self.readout.constants()}
        nested = {f"{name}.{key}": value for name, part in parts.items() for key, value in part.items()}
        return nested | {
            "inputs": self.inputs,
            "low": ConstantArray("int16", self.low),
            "high": ConstantArray("int16", self.high),
        }

    def host_constants(self) -> dict[str, int | ConstantArray]:
        return {f"reservoir.{key}": value for key, value in self.reservoir.host_constants().items()}
