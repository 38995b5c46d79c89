"""Parts that several stages are built from: a channel selection, and a sparse matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arithmetic import SIGNAL_MAX, Ints, join, pick
from .base import ConstantArray, Stage, table


@dataclass(frozen=True, eq=False, kw_only=True)
class Selective(Stage):
    """A stage that changes the `selected` channels and passes the rest on."""

    selected: Ints = table("uint16")

    def check(self) -> None:
        self.require(self.selected.size > 0, "no channel is selected")
        self.require(np.diff(self.selected, append=self.inputs) > 0, "selected must list channels in order")

    @cached_property
    def _route(self) -> Ints:
        route = np.arange(self.inputs)
        route[self.selected] = self.inputs + np.arange(self.selected.size)
        return route

    def replace_selected(self, x: Ints, changed: Ints) -> Ints:
        return changed if self.selected.size == self.inputs else pick(join(x, changed), self._route)

    def constants(self) -> dict[str, int | ConstantArray]:
        return super().constants() | {"count": self.selected.size}


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseRows(Stage):
    """A stage with a sparse matrix: row r has `counts[r]` weights, each with the index of its column."""

    counts: Ints = table("uint16")
    columns: Ints = table("uint16")
    weights: Ints = table("int16")

    def check_rows(self, width: int) -> None:
        self.require(self.counts.size > 0, "the matrix has no rows")
        self.require_sizes(int(self.counts.sum()), "columns", "weights")
        self.require(self.columns < width, "a column is out of range")
        # The reference pads every row to the longest.
        padded = self.counts.size * self.counts.max()
        self.require(
            padded <= max(16 * self.weights.size, 2**18), "the matrix's rows differ too much in length"
        )

    @cached_property
    def padded(self) -> tuple[Ints, Ints]:
        """Columns and weights as rectangles, filled up with weights of zero."""
        used = np.arange(max(1, int(self.counts.max()))) < self.counts[:, None]
        columns, weights = np.zeros((2, *used.shape), np.int64)
        columns[used], weights[used] = self.columns, self.weights
        return columns, weights

    def row_bounds(self) -> Ints:
        bounds: Ints = np.abs(self.padded[1]).sum(axis=1) * SIGNAL_MAX
        return bounds

    def row_sums(self, x: Ints) -> Ints:
        columns, weights = self.padded
        sums: Ints = (pick(x, columns) * weights).sum(axis=-1)
        return sums

    def constants(self) -> dict[str, int | ConstantArray]:
        return super().constants() | {"rows": self.counts.size}


def sparse_rows(matrix: Ints) -> dict[str, Ints]:
    """The constants of `SparseRows` for a dense matrix."""
    rows, columns = np.nonzero(matrix)
    return {"counts": np.count_nonzero(matrix, axis=1), "columns": columns, "weights": matrix[rows, columns]}
