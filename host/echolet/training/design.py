"""Everything about a model that is settled before its readout is fitted, and the rows to fit it on."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from echolet_codegen.program.arithmetic import SIGNAL_MAX
from echolet_codegen.program.bundle import Channel
from echolet_codegen.program.chain import period_of
from echolet_codegen.program.stages import Head, Input, Stage
from echolet_sim.kernel import KernelChain

from ..config.schema import Config
from ..corpus.counts import Block, ChainType, count_blocks
from ..corpus.recordings import Corpus, Piece
from ..corpus.statistics import Statistics
from ..readout.solvers import TrainingRows
from ..reservoir.feedback import Loop
from ..tasks.base import Task, Timing


@dataclass(frozen=True)
class Design:
    config: Config
    task: Task
    corpus: Corpus
    channels: list[Channel]
    outputs: list[Channel]
    front: list[Stage]
    reservoir: list[Stage]
    # How many times a second the stages give the readout an input.
    step_rate: float
    # Of the reservoir's inputs in training, in counts.
    drive: Statistics
    # With output feedback, the reservoir is still open: its last inputs are the values to feed back.
    loop: Loop | None = None

    @property
    def stages(self) -> list[Stage]:
        return self.front + self.reservoir

    @property
    def every(self) -> int:
        """The readout runs on one in this many of its inputs."""
        return max(1, min(round(self.step_rate / (self.config.readout.rate or self.step_rate)), 1024))

    @property
    def timing(self) -> Timing:
        period = period_of(self.stages)
        return Timing(self.step_rate / self.every, period and period * self.every)

    def head(self, config: Config) -> Head:
        return self.task.head(config, self.outputs, self.timing, self.washout // self.every)

    @property
    def tabulated(self) -> bool:
        """Whether the readout is fitted from a table: where rows are few, or have weights of their own."""
        return self.config.pool.window > 0 or self.config.training.robust or self.task.name == "activity"

    @property
    def copies(self) -> int:
        """How many varied copies of each recording join the fit."""
        suited = self.config.pool.window and self.task.name in ("classify", "activity")
        return self.config.training.augment if suited else 0

    @property
    def versions(self) -> list[tuple[bool, int]]:
        """Each version of the recordings that a table holds: whether it is inverted, and which copy it is."""
        sides = [False, True][: 1 + self.config.training.invert]
        return list(itertools.product(sides, range(1 + self.copies)))

    @property
    def washout(self) -> int:
        if self.config.pool.window:
            return 0
        training = self.config.training
        steps = training.washout_steps
        return min(round(training.washout * self.step_rate), 2**30) if steps is None else steps

    @property
    def notes(self) -> dict[str, Any]:
        """What `analyse` needs to drive the reservoir as its data did."""
        mean, deviation = self.drive.mean.round(1).tolist(), self.drive.deviation.round(1).tolist()
        return {"drive_mean": mean, "drive_deviation": deviation}

    def rows(self, index: int, chain_type: ChainType = KernelChain) -> Iterator[TrainingRows]:
        """What one training recording gives the fit."""
        rng = (
            np.random.default_rng([self.config.seed, index])
            if self.config.training.noise or self.loop
            else None
        )
        for piece in self.corpus.pieces(self.corpus.entries[index]):
            for sign in (1, -1) if self.config.training.invert else (1,):
                blocks = self._states(piece, sign, chain_type, rng)
                for states, samples in self.task.pooled(self.config, self.step_rate, blocks):
                    if piece.real is not None:
                        measured = piece.real[samples].all(axis=1)
                        states, samples = states[measured], samples[measured]
                    targets = self.task.targets(self.config, self.outputs, piece, samples)
                    yield TrainingRows(states, targets, piece.first + samples)

    def _states(
        self, piece: Piece, sign: int, chain_type: ChainType, rng: np.random.Generator | None
    ) -> Iterator[Block]:
        front, reservoir = chain_type(self.front), chain_type(self.reservoir)
        sizes, washout = np.array([channel.count_size for channel in self.channels]), self.washout
        zero = cast(Input, self.front[0]).zero
        last_target = np.array([self.loop.centres if self.loop else []])
        for counts in count_blocks(piece.signals, sizes, self.stages):
            inputs, samples = front.feed(
                counts if sign > 0 else (2 * zero - counts).clip(-(2**31), 2**31 - 1)
            )
            if rng and self.config.training.noise:
                noise = rng.normal(0, self.config.training.noise * self.drive.deviation, inputs.shape)
                inputs = np.rint(inputs + noise).clip(-SIGNAL_MAX, SIGNAL_MAX)
            if rng and self.loop:  # teacher forcing: each step gets the target of the step before
                targets = np.vstack(
                    [last_target, self.task.targets(self.config, self.outputs, piece, samples)]
                )
                noise = rng.normal(
                    0, self.config.training.feedback_noise * self.loop.deviations, targets[1:].shape
                )
                inputs, last_target = np.hstack([inputs, self.loop.fed(targets[:-1] + noise)]), targets[-1:]
            states, _ = reservoir.feed(inputs)
            if len(states) > washout:
                yield states[washout:], samples[washout:]
            washout = max(washout - len(states), 0)
