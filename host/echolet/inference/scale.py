"""Noticing signals that are in another unit than the model's, which is the commonest failure in deployment."""

import numpy as np
from numpy.typing import NDArray

from echolet_codegen.program.arithmetic import Floats
from echolet_codegen.program.bundle import Bundle
from echolet_codegen.program.levels import Level, gravity_in_words, is_gyroscope, levels_of

from ..data.names import listed
from ..data.posture import Blocks
from ..data.vectors import sensor_groups

# Factors that no wearer explains: in gravity, in movement, and in movement beside an accelerometer's.
_GRAVITY, _MOVEMENT, _BESIDE = 2.5, 10, 20
_LEAST_SAMPLES = 16


def scale_fault(bundle: Bundle, signals: Floats) -> str | None:
    """`signals` are the model's channels at its rate, in what should be its units."""
    levels, names = levels_of(bundle), [channel.name for channel in bundle.channels]
    if not levels or len(signals) < _LEAST_SAMPLES:
        return None
    groups = sensor_groups(names, bundle.config.get("data", {}).get("vectors") or [])
    sensors = [(group, levels[group[0]], Blocks.of(signals, group, bundle.rate)) for group in groups]
    # A sensor may well be quieter than in training while it lies still, which an accelerometer shows.
    moving = next((blocks.moving >= level.lively for _, level, blocks in sensors if level.gravity), None)
    for group, level, blocks in sorted(sensors, key=lambda sensor: not sensor[1].gravity):
        first = bundle.channels[group[0]]
        turns = is_gyroscope(first.name, first.unit)
        if level.gravity and not blocks.length:
            fault: str | None = "every sample is zero; is that sensor connected?"
        elif level.gravity or (len(group) == 3 and not turns and (blocks.gravity or 0) > 3 * level.steady):
            fault = _gravity_fault(level, blocks)
        else:
            fault = _movement_fault(level, blocks, moving, "rad/s and deg/s" if turns else "V and mV")
        if fault:
            return f"{listed(names[column] for column in group)}: {fault}"
    return None


def _gravity_fault(level: Level, blocks: Blocks) -> str | None:
    if not level.gravity:
        return (
            f"the signal has gravity, of {gravity_in_words(blocks.gravity or 1)}, and the training signals had none; "
            "train on the sensor's raw output, or take gravity out of this too"
        )
    small, pull = blocks.length < level.gravity / _GRAVITY, float(np.median(blocks.steady))
    # Lively movement can be half as strong as gravity, but leaves no steady pull.
    small |= blocks.length < 0.8 * level.gravity and blocks.steady.max() < level.gravity / _MOVEMENT
    if not small and pull < level.gravity * _GRAVITY:
        return None
    trained = f"in training its magnitude at rest was {gravity_in_words(level.gravity)}"
    if pull < blocks.length / 3 or not pull:
        return f"the signal is far too small, with no gravity, but {trained}. Was that taken out?"
    size = f"{pull / level.gravity:.2g} times"
    return (
        f"the signal is far too {'small' if small else 'large'}, about {size} its size in training. Its magnitude at "
        f"rest is {gravity_in_words(pull)}, but {trained}. Convert it, or state both units"
    )


def _movement_fault(level: Level, blocks: Blocks, moving: NDArray[np.bool_] | None, units: str) -> str | None:
    if moving is None:
        small = blocks.moving.max() < level.quiet / _MOVEMENT
    else:
        small = moving.any() and np.max(blocks.moving, initial=0, where=moving) < level.lively / _BESIDE
    if not small and np.median(blocks.moving) <= level.loud * _MOVEMENT:
        return None
    return (
        f"the signal is far too {'small' if small else 'large'}: it varies by about {blocks.moving.max():.2g}, where "
        f"{level.lively:.2g} was usual in training. Is it in another unit, as with {units}?"
    )
