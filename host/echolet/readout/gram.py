"""Summing the Gram matrix of [states, targets, 1] over blocks of rows.

Products of 16-bit states sum exactly in float64 for 2**23 rows, so the kernel and BLAS give the same matrix, in
any chunking.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from echolet_codegen.build.toolchain import cpu_has
from echolet_codegen.program.arithmetic import Floats
from echolet_sim.library import address
from echolet_sim.routines import compiled

_PANEL = 16
_BASE = 65535


def gram(states: NDArray[Any], targets: Floats) -> Floats:
    """By BLAS."""
    rows = np.empty((len(states), states.shape[1] + targets.shape[1] + 1))
    rows[:, : states.shape[1]], rows[:, states.shape[1] : -1], rows[:, -1] = states, targets, 1
    return rows.T @ rows


class GramSum:
    """16-bit states with whole targets go through the integer kernel where there is one, and the rest through BLAS."""

    def __init__(self, features: int, outputs: int) -> None:
        self._features, self._outputs = features, outputs
        self._real: Floats | None = None
        # The lower triangle for [states, targets' low parts, 1, their high parts], padded to whole panels.
        self._limbs: Floats | None = None

    def add(self, states: NDArray[Any], targets: Floats) -> None:
        if states.dtype != np.int16 or not cpu_has("AVX2"):
            self._real = _plus(self._real, gram(states, targets))
            return
        width = -(-(self._features + 2 * self._outputs + 1) // _PANEL) * _PANEL
        if self._limbs is None:
            self._limbs = np.zeros((width, width))
        kernel = compiled("gram")
        kernel.add_gram(
            address(np.ascontiguousarray(states)),
            self._features,
            address(np.ascontiguousarray(targets, np.float64)),
            self._outputs,
            len(states),
            address(self._limbs),
            width,
            address(np.empty(kernel.scratch_bytes(width), np.uint8)),
        )

    def scale(self, factor: float) -> None:
        self._real, self._limbs = self.matrix() * factor, None

    def __iadd__(self, other: "GramSum") -> "GramSum":
        self._real, self._limbs = _plus(self._real, other._real), _plus(self._limbs, other._limbs)
        return self

    def matrix(self) -> Floats:
        size = self._features + self._outputs + 1
        if self._limbs is None:
            return np.zeros((size, size)) if self._real is None else self._real
        full = np.tril(self._limbs)
        full += np.tril(full, -1).T
        low, high = slice(self._features, size - 1), slice(size, size + self._outputs)
        full[low] += full[high] * _BASE
        full[:, low] += full[:, high] * _BASE
        return full[:size, :size] + (0 if self._real is None else self._real)


def _plus(total: Floats | None, part: Floats | None) -> Floats | None:
    if total is None or part is None:
        return part if total is None else total
    total += part
    return total
