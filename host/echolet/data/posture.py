"""What a vector's length says of its sensor: whether it feels gravity, and how large its values are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from echolet_codegen.program.arithmetic import Floats

_BLOCK_SECONDS = 2.0
# Gravity outweighs a body's own acceleration in most blocks, and its size varies by less than this fraction.
_STEADY_SHARE, _MAX_SPREAD = 0.7, 0.15


class Blocks(NamedTuple):
    """For each stretch of a few seconds: the length of the mean vector, and the RMS distance from that mean."""

    steady: Floats
    moving: Floats

    @classmethod
    def of(cls, signals: Floats, columns: Sequence[int], rate: float) -> "Blocks":
        length = min(max(round(_BLOCK_SECONDS * rate), 8), len(signals))
        blocks = signals[: len(signals) // length * length].reshape(-1, length, signals.shape[1])
        # Choosing columns copies them, so it comes after a long recording is thinned.
        blocks = blocks[:: len(blocks) // 1024 + 1][..., columns]
        return cls(np.linalg.norm(blocks.mean(axis=1), axis=1), np.sqrt(blocks.var(axis=1).sum(axis=1)))

    @classmethod
    def joined(cls, parts: Sequence["Blocks"]) -> "Blocks":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def length(self) -> float:
        """The vector's usual RMS length."""
        return float(np.median(np.hypot(self.steady, self.moving)))

    @property
    def gravity(self) -> float | None:
        """The length of a steady pull, as an accelerometer feels, or None if there is none."""
        usual = float(np.median(self.steady))
        share = np.median(self.steady / np.maximum(np.hypot(self.steady, self.moving), 1e-300))
        steady = share > _STEADY_SHARE and np.median(np.abs(self.steady - usual)) < _MAX_SPREAD * usual
        return usual if steady else None
