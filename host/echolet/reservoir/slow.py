"""Drawing the slow reservoir, which runs on the inputs' envelopes."""

import dataclasses

import numpy as np

from echolet_codegen.program import stages
from echolet_codegen.program.arithmetic import LOG2_ONE, Q15, Floats, Ints
from echolet_codegen.program.stages.slow import MAX_FACTOR

from ..config.schema import Reservoir
from ..frontend.builder import FrontEnd
from ..frontend.floating import Feed, float_version
from .network import FloatReservoir, Network
from .wiring import draw_network

_FLOOR_FRACTION = 0.02


def build_slow(front: FrontEnd, settings: Reservoir, live: Ints, rng: np.random.Generator) -> stages.Slow:
    factor = min(max(round(front.rate / settings.slow_rate), 1), MAX_FACTOR)
    changes = front.excerpt()[1]
    sums = np.add.reduceat(changes, np.arange(0, max(len(changes) - factor, 0) + 1, factor))
    floors = np.maximum(np.rint(_FLOOR_FRACTION * sums.mean(axis=0)), 1)
    envelopes = LOG2_ONE * np.log2(sums + floors)
    deviation = np.maximum(envelopes.std(axis=0), LOG2_ONE / 4)
    own = Reservoir(
        units=settings.slow_units,
        time_constant=settings.slow_time_constant,
        input_scaling=0.7,
        bias=1.2,
        join_input=True,
    )
    network = draw_network(own, front.width, front.rate / factor, live, rng)
    ring = network.with_inputs_scaled(Q15 / deviation, -envelopes.mean(axis=0) / deviation).to_stage()
    return stages.Slow(**dataclasses.asdict(ring), factor=factor, floors=floors.astype(np.int64))


@float_version.register
def _float_slow(stage: stages.Slow) -> Feed:
    reservoir = FloatReservoir(dataclasses.replace(Network.of(stage), join_input=False))
    previous, waiting, held = None, np.zeros((0, stage.inputs)), np.zeros((1, stage.units))

    def feed(x: Floats) -> tuple[Floats, None]:
        nonlocal previous, waiting, held
        changes = np.vstack(
            [waiting, np.abs(np.diff(x, axis=0, prepend=x[:1] if previous is None else previous))]
        )
        steps_taken = np.arange(len(waiting) + 1, len(changes) + 1) // stage.factor
        used, waiting = np.split(changes, [steps_taken[-1] * stage.factor])
        sums = used.reshape(-1, stage.factor, stage.inputs).sum(axis=1)
        states = np.vstack([held, reservoir.feed(LOG2_ONE * np.log2(sums + stage.floors) / Q15) * Q15])
        previous, held = x[-1:], states[-1:]
        return np.hstack([states[steps_taken], x]), None

    return feed
