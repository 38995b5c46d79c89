"""A cascade of second-order filter sections in direct form I.

y[n] = b0 x[n] + b1 x[n-1] + b2 x[n-2] + a1 y[n-1] + a2 y[n-2]

Values carry 13 bits below the signal's, and what a section rounds off is added to its next sum. Together these
keep limit cycles and drift under half a count, even with poles close to 1. The filter sees the input less its
first sample, so an offset causes no start-up transient.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arithmetic import Ints, join, pick
from .base import ConstantArray, Field, State, scalar, table
from .parts import Selective

COEFFICIENT_BITS = 29
EXTRA_BITS = 13
INNER_MAX = 2**30 - 1
MAX_SECTIONS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Biquad(Selective):
    kind = "biquad"
    batched = True
    saturates = True

    # b0, b1, b2, a1, a2 for each section.
    coefficients: Ints = table("int32")
    passes_dc: int = scalar(0, 1)

    @cached_property
    def sections(self) -> list[list[int]]:
        rows: list[list[int]] = self.coefficients.reshape(-1, 5).tolist()
        return rows

    @cached_property
    def by_value(self) -> Ints:
        """A row for each of the five coefficients, with a column for each channel of each section."""
        return np.repeat(self.coefficients.reshape(-1, 5).T, self.selected.size, axis=1)

    def check(self) -> None:
        super().check()
        sizes = range(5, 5 * MAX_SECTIONS + 1, 5)
        self.require(self.coefficients.size in sizes, f"it takes 1 to {MAX_SECTIONS} sections of 5 values")
        one = 2**COEFFICIENT_BITS
        for section in self.sections:
            self.require(sum(map(abs, section)) * INNER_MAX + one < 2**63, "a sum could overflow")
            self.require(section[4] > -one and abs(section[3]) < one - section[4], "a section is unstable")

    def memory(self) -> list[Field]:
        count, sections = self.selected.size, len(self.sections)
        return [
            Field("origin", "int16", count + 1),  # the last value tells whether a first sample was seen
            Field("last", "int32", (sections + 1) * count),
            Field("earlier", "int32", (sections + 1) * count),
            Field("residue", "int32", sections * count),
        ]

    def step(self, state: State, x: Ints) -> None:
        count, chosen = self.selected.size, pick(x, self.selected)
        started = state.origin[..., -1:]
        origin = np.where(started > 0, state.origin[..., :-1], chosen)
        values, residues = [(chosen - origin) << EXTRA_BITS], []
        # A section's past inputs are the past outputs of the one before it.
        _, b1, b2, a1, a2 = self.by_value
        forward = b1 * state.last[..., :-count] + b2 * state.earlier[..., :-count]
        past = forward + a1 * state.last[..., count:] + a2 * state.earlier[..., count:] + state.residue
        for index, (b0, *_) in enumerate(self.sections):
            exact = b0 * values[-1] + past[..., index * count : (index + 1) * count]
            values.append(state.saturate(exact >> COEFFICIENT_BITS, INNER_MAX))
            residues.append(exact % 2**COEFFICIENT_BITS)
        state.origin = join(origin, np.ones_like(started))
        state.earlier, state.last, state.residue = state.last, join(*values), join(*residues)
        nearest = (values[-1] + 2 ** (EXTRA_BITS - 1)) >> EXTRA_BITS
        state.out = self.replace_selected(x, state.saturate(nearest + origin if self.passes_dc else nearest))

    def constants(self) -> dict[str, int | ConstantArray]:
        return super().constants() | {"sections": len(self.sections)}
