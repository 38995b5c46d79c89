"""The last minute of a stream, for the live view to draw."""

import collections
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.envelope import Envelope

MAX_SECONDS = 60


class Recent:
    """Numbered rows. A number that is skipped is a gap."""

    def __init__(self) -> None:
        self._chunks: collections.deque[tuple[float, Any, Any]] = collections.deque()

    def add(self, numbers: Sequence[int], values: Sequence[Sequence[float]]) -> None:
        now = time.monotonic()
        self._chunks.append((now, np.array(numbers), np.array(values, np.float64)))
        while self._chunks[0][0] < now - MAX_SECONDS:
            self._chunks.popleft()

    @property
    def position(self) -> int:
        return int(self._chunks[-1][1][-1]) + 1 if self._chunks else 0

    @property
    def rate(self) -> float | None:
        """Rows a second by this computer's clock, once that can be told."""
        if not self._chunks or (seconds := self._chunks[-1][0] - self._chunks[0][0]) < 1:
            return None
        return float(self._chunks[-1][1][-1] - self._chunks[0][1][-1]) / seconds

    def since(self, number: float) -> tuple[Any, Any] | None:
        """A copy of the numbers and the values from about that row on."""
        chunks = [chunk for chunk in self._chunks if chunk[1][-1] >= number]
        return (
            (np.concatenate([c[1] for c in chunks]), np.concatenate([c[2] for c in chunks]))
            if chunks
            else None
        )


def outline_of(
    numbers: Any,
    values: Any,
    rate: float,
    start: float,
    end: float,
    pixels: int,
    channels: Sequence[int] | None,
    delay: float = 0.0,
) -> dict[str, Any]:
    """Row number 0 lies at `delay` seconds."""
    firsts = np.flatnonzero(np.diff(numbers, prepend=-2) != 1)
    envelope = Envelope(
        values, rate, list(zip(firsts.tolist(), (delay + numbers[firsts] / rate).tolist(), strict=True))
    )
    return envelope.outline(
        start, end, pixels, range(values.shape[1]) if channels is None else channels
    )._asdict()
