"""Parts of default designs that several tasks share. Each follows from the channels, the rate and a time scale."""

import re
from typing import Any

from ..corpus.recordings import Corpus
from ..frontend.filterbank import octaves_between
from .base import Decision, rounded
from .held_out import people_in

# Of the made-up recordings at rest, against the real ones.
REST_WEIGHT = 0.03
EITHER_WAY_ROUND = "axes without their signs"
# What another option must gain over these. Validation cannot see a risk that none of its people took: if one wearer in
# ten has the sensor the other way round, and that halves their score, the mean falls by this much.
HEAD_STARTS = {EITHER_WAY_ROUND: 0.05}
_MAX_AXIS_GROUPS = 4
_FEW_PEOPLE = 5
_COPIES = 3
# Envelopes are taken this many times a second, which resolves heartbeats, steps and repetitions.
_SLOW_RATE = 10.0
_RHYTHM_BAND = (0.06 * _SLOW_RATE, 0.35 * _SLOW_RATE)
# Nearly all of the energy of a body's movement lies under this many hertz.
_FASTEST_MOVEMENT = 16.0
# Bytes of state for a pooled model, which leaves room for the stack within 2 KiB.
_STATE_BYTES = 1720
# Where the channels alone take more than that, there is nothing to gain by being small.
_UNITS_OVER_BUDGET = 64
_AXIS = re.compile(r"(?i)(?P<before>.*)(?P<axis>[xyz])|(?P<first>[xyz])(?P<after>.*)")

Steps = list[dict[str, Any]]


def axis_groups(channels: list[str]) -> dict[str, list[str]]:
    """Channels whose names differ only in an x, y or z at their end or start, as a vector's do."""
    groups: dict[str, list[str]] = {}
    for name in channels:
        if found := _AXIS.fullmatch(name):
            stem = f"{found['before']}xyz" if found["axis"] else f"xyz{found['after']}"
            groups.setdefault(f"|{stem}|", []).append(name)
    vectors = {name: axes for name, axes in groups.items() if len(axes) == 3}
    return vectors if len(vectors) <= _MAX_AXIS_GROUPS else {}


def magnitudes(channels: list[str], keep: bool = True) -> Steps:
    """Steps that add each vector's length, which does not depend on how the sensor is worn."""
    groups = axis_groups(channels)
    return [
        {"kind": "magnitude", "channels": axes, "name": name, "keep": keep} for name, axes in groups.items()
    ]


def _time_constants(fastest: float, seconds: float) -> list[float]:
    """The range of a reservoir's time constants, for a pattern that lasts about this long."""
    return [rounded(fastest), rounded(max(min(seconds / 4, 1.0), fastest))]


def slow_reservoir(rate: float, seconds: float, units: int) -> dict[str, Any]:
    """For a pattern that lasts about this long."""
    slow_rate = min(max(_SLOW_RATE, 8 / seconds), rate)
    return {
        "reservoir.slow_units": units,
        "reservoir.slow_rate": rounded(slow_rate),
        "reservoir.slow_time_constant": _time_constants(0.5 / slow_rate, seconds),
    }


def pooled_networks(corpus: Corpus, seconds: float, outputs: int) -> Decision:
    networks = {
        "": pooled_network(corpus, seconds, outputs),
        "the period of the envelope": pooled_network(corpus, seconds, outputs, rhythm=True),
    }
    cutoff = max(1 / seconds, corpus.rate / 5000)
    if not (few_people(corpus) and axis_groups(corpus.channels) and cutoff < corpus.rate / 16):
        return networks
    return {"no gravity": pooled_network(corpus, seconds, outputs, rhythm=True, highpass=cutoff)} | networks


def few_people(corpus: Corpus) -> bool:
    """Whether the angle at which each person wore the sensor would be mistaken for a sign of their labels."""
    return 1 < people_in(corpus) <= _FEW_PEOPLE


def augmentation(corpus: Corpus) -> Decision:
    """Varied copies come first for a few people, who cannot show in validation how much other wearers differ."""
    copies = {"varied copies": {"training.augment": _COPIES}} if people_in(corpus) <= _FEW_PEOPLE else {}
    return copies | {"": {}}


def band_levels(corpus: Corpus, seconds: float, outputs: int) -> Decision:
    """A small reservoir on each vector's level in octave bands, if that fits in 2 KiB of RAM."""
    vectors = list(axis_groups(corpus.channels).values())
    groups = vectors + [[name] for name in corpus.channels if not any(name in axes for axes in vectors)]
    low, high = 1 / seconds, min(_FASTEST_MOVEMENT, corpus.rate / 4)
    if not vectors or low > high / 2:
        return {}
    bands = len(octaves_between(low, high, corpus.rate))
    units = max(bands * len(groups), 12)
    state_bytes = bands * (8 * len(corpus.channels) + 44 * len(groups)) + 16 * units + 16 * outputs
    if state_bytes > _STATE_BYTES:
        return {}
    rate = corpus.rate / max(int(corpus.rate * seconds / 64), 1)
    # Levels that follow each impact show a movement's rhythm, which varies less between people than its strength.
    step = {"low": low, "high": high, "rate": rate, "time_constant": seconds / 64}
    design = {
        "frontend": [{"kind": "filterbank", "groups": groups} | {key: rounded(step[key]) for key in step}],
        "reservoir.units": units,
        "reservoir.slow_units": 0,
        "reservoir.input_scaling": 0.3,
        "reservoir.bias": 1.0,
        "reservoir.time_constant": _time_constants(1 / rate, seconds),
    }
    return {"levels in octave bands": design}


def pooled_network(
    corpus: Corpus, seconds: float, outputs: int, rhythm: bool = False, highpass: float = 0.0
) -> dict[str, Any]:
    """A front end and two reservoirs, to be pooled over about this long, as large as 2 KiB of RAM allows."""
    steps = magnitudes(corpus.channels)
    width = len(corpus.channels) + len(steps)
    # The figures below are bytes of state.
    room = _STATE_BYTES - 4 * width * len(steps) - 16 * outputs
    if highpass:
        steps.append({"kind": "highpass", "cutoff": rounded(highpass), "order": 1})
        room -= 24 * width
    if width > len(corpus.channels):  # people make the same movement at different strengths
        steps.append({"kind": "gain", "time_constant": rounded(max(seconds / 4, 8 / corpus.rate))})
        room -= 10 * width
    low, high = _RHYTHM_BAND
    if rhythm and seconds * low >= 1 and corpus.rate > 2.5 * high:
        steps.append({"kind": "period", "low": rounded(low), "high": rounded(high), "envelope": True})
        width, room = width + 2, room - 220
    units = min(max((room - 50 * width) // 25 // 4 * 4, 12), 64) if room > 50 * width else _UNITS_OVER_BUDGET
    return slow_reservoir(corpus.rate, seconds, units // 2) | {
        "frontend": steps,
        "reservoir.units": units,
        "reservoir.input_scaling": 2.5,
        "reservoir.bias": 1.0,
        "reservoir.time_constant": _time_constants(0.5 / corpus.rate, seconds),
    }
