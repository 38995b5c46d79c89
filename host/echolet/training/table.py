"""A corpus's states and targets held in memory: for pooled features, which are few, and for choosing defaults."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from echolet_codegen.program.arithmetic import Floats, Ints
from echolet_codegen.program.stages import Pool
from echolet_sim.kernel import KernelChain

from ..corpus.batches import Batch, Batches
from ..corpus.counts import ChainType
from ..readout.gram import GramSum
from ..readout.moments import Moments
from ..threads import in_order
from .augment import augmented
from .design import Design

_BLOCK_ROWS = 2**12
_MAX_VALUES = 2**24


@dataclass(frozen=True)
class Table:
    """One row for each output of the stages before the readout."""

    states: NDArray[Any]
    targets: Floats
    # The index of the row's entry, the row of that recording at which it came, and its time in seconds.
    owners: Ints
    positions: Ints
    times: Floats
    # Whether it is the first row of an unbroken piece, and whether it comes from an inverted or varied copy.
    starts: NDArray[np.bool_]
    copied: NDArray[np.bool_]

    @classmethod
    def joined(cls, parts: Iterable["Table"]) -> "Table":
        """Each part is let go once it is appended, so that the rows are not held twice."""
        parts = iter(parts)
        first, second = next(parts), next(parts, None)
        if second is None:
            return first
        buffers = [(column, bytearray()) for column in vars(first).values()]
        for part in itertools.chain([first, second], parts):
            for (like, buffer), column in zip(buffers, vars(part).values(), strict=True):
                buffer += column.astype(like.dtype, copy=False).tobytes()
        return cls(
            *(np.frombuffer(buffer, like.dtype).reshape(-1, *like.shape[1:]) for like, buffer in buffers)
        )

    def take(self, rows: Any) -> "Table":
        return Table(*(column[rows] for column in vars(self).values()))

    def standardise(self, pool: Pool) -> None:
        for first in range(0, len(self.states), _BLOCK_ROWS):
            block = self.states[first : first + _BLOCK_ROWS]
            block[:] = pool.standardise(block)

    def moments(self, rows: Ints, weights: Floats | None) -> Moments:
        features, outputs = self.states.shape[1], self.targets.shape[1]
        parts = np.array_split(rows, len(rows) // _BLOCK_ROWS + 1)
        if weights is None:
            total = GramSum(features, outputs)
            for part in parts:
                total.add(self.states[part], self.targets[part])
            return Moments(total.matrix(), features)
        blocks = (
            np.column_stack([self.states[part], self.targets[part], np.ones(len(part))])
            * weights[part, None] ** 0.5
            for part in parts
        )
        return Moments(functools.reduce(np.add, (block.T @ block for block in blocks)), features)


def tabulate(
    design: Design,
    batches: Batches,
    chain_type: ChainType = KernelChain,
    inverted: bool = False,
    stride: int = 1,
    copy: int = 0,
) -> Table:
    """With a `stride`, only one row in that many is kept. Each `copy` but 0 is of varied recordings."""
    sizes = np.array([channel.count_size for channel in design.channels])

    def rows_of(batch: Batch) -> Table:
        batch = augmented(batch, design, copy) if copy else batch
        blocks = batch.run(design.stages, sizes, chain_type, inverted)
        states, samples = map(np.concatenate, zip(*blocks, strict=True))
        states, samples = np.ascontiguousarray(states[stride // 2 :: stride]), samples[stride // 2 :: stride]
        pieces = np.searchsorted(batch.ends, samples, "right")
        samples = samples - np.r_[0, batch.ends][pieces]
        each = np.split(samples, np.searchsorted(pieces, np.arange(1, len(batch.pieces))))
        targets = [
            design.task.targets(design.config, design.outputs, piece, own)
            for piece, own in zip(batch.pieces, each, strict=True)
        ]
        first, start, rate = (
            np.array([getattr(piece, key) for piece in batch.pieces])[pieces]
            for key in ("first", "start", "rate")
        )
        table = Table(
            states,
            np.concatenate(targets),
            batch.owners[pieces],
            first + (samples * (batches.corpus.rate / rate)).astype(np.int64),
            start + samples / rate,
            np.diff(pieces, prepend=-1) > 0,
            np.full(len(states), inverted or copy > 0),
        )
        if all(piece.real is None for piece in batch.pieces):
            return table
        measured = [
            np.ones(len(own), bool) if piece.real is None else piece.real[own].all(axis=1)
            for piece, own in zip(batch.pieces, each, strict=True)
        ]
        return table.take(np.concatenate(measured))

    return Table.joined(in_order(rows_of, batches))


def stride_for(design: Design) -> int:
    """Successive rows of a long stream are much alike, so its table is thinned to a bounded size."""
    if design.task.name == "classify":
        return 1
    seconds = sum(design.corpus.sampled) * (1 + design.copies)
    return int(seconds * design.step_rate * design.stages[-1].outputs // _MAX_VALUES) + 1


def training_table(
    design: Design, batches: Batches, chain_type: ChainType = KernelChain, stride: int = 1
) -> Table:
    """The whole corpus, and the inverted and varied copies that the configuration asks for."""
    return Table.joined(
        tabulate(design, batches, chain_type, inverted, stride, copy) for inverted, copy in design.versions
    )
