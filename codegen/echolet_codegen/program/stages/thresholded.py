"""The `classify` head with a threshold: the label is -1, for "unknown", if no score reaches `min_score`."""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import INT32_MAX, join, largest
from .base import ConstantArray, State, scalar
from .classify import Classify


@dataclass(frozen=True, eq=False, kw_only=True)
class Thresholded(Classify):
    kind = "thresholded"
    tunable = ("min_score",)

    min_score: int = scalar(-INT32_MAX, INT32_MAX)

    @property
    def task(self) -> str:
        return Classify.kind

    def result_parts(self) -> list[tuple[str, int | None, str]]:
        return [
            ("label", None, "index of the label that scored highest, or -1 for unknown"),
            super().result_parts()[1],
        ]

    def finish(self, state: State) -> None:
        super().finish(state)
        label, scores = state.out[..., :1], state.out[..., 1:]
        state.out = join(np.where(largest(scores)[1] < self.min_score, -1, label), scores)

    def constants(self) -> dict[str, int | ConstantArray]:
        inner = {f"classify.{key}": value for key, value in super().constants().items() if key != "min_score"}
        return inner | {"inputs": self.inputs, "min_score": self.min_score}
