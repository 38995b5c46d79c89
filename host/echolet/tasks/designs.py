"""Parts of default designs that several tasks share. Each follows from the channels, the rate and a time scale."""

import re
from typing import Any

from ..config.loading import is_set
from ..config.schema import Config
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
_SIGNALS_AND_LEVELS = "the signals and their levels in octave bands"
_MAX_AXIS_GROUPS = 4
_FEW_PEOPLE = 5
_COPIES = 3
# Envelopes are taken this many times a second, which resolves heartbeats, steps and repetitions.
_SLOW_RATE = 10.0
_RHYTHM_BAND = (0.06 * _SLOW_RATE, 0.35 * _SLOW_RATE)
# Nearly all of the energy of a body's movement lies under this many hertz.
_FASTEST_MOVEMENT = 16.0
# A longer recording holds many movements, and not slower ones.
_SLOWEST_MOVEMENT_SECONDS = 8.0
# Bytes of state for a pooled model, which leaves room for the stack within 2 KiB.
_STATE_BYTES = 1720
_MIN_UNITS, _MAX_UNITS = 12, 64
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


def pooled_networks(corpus: Corpus, given: Config, seconds: float, outputs: int) -> Decision:
    plain = {"": pooled_network(corpus, seconds, outputs)}
    bands = {} if is_set(given, "frontend") else band_levels(corpus, seconds, outputs)
    # Levels alone are blind to posture and direction, so they must earn their place in validation.
    first = bands | plain if _SIGNALS_AND_LEVELS in bands else plain | bands
    return first | {"the period of the envelope": pooled_network(corpus, seconds, outputs, rhythm=True)}


def augmentation(corpus: Corpus) -> Decision:
    """Varied copies come first for a few people, who cannot show in validation how much other wearers differ."""
    copies = {"varied copies": {"training.augment": _COPIES}} if people_in(corpus) <= _FEW_PEOPLE else {}
    return copies | {"": {}}


def band_levels(corpus: Corpus, seconds: float, outputs: int) -> Decision:
    """A reservoir on each vector's level in octave bands, and on the signals too where 2 KiB of RAM has room."""
    vectors, width = list(axis_groups(corpus.channels).values()), len(corpus.channels)
    groups = vectors + [[name] for name in corpus.channels if not any(name in axes for axes in vectors)]
    seconds = min(seconds, _SLOWEST_MOVEMENT_SECONDS)
    low, high = 1 / seconds, min(_FASTEST_MOVEMENT, corpus.rate / 4)
    if not vectors or low > high / 2:
        return {}
    bands = len(octaves_between(low, high, corpus.rate))
    # The figures below are bytes of state.
    room = _STATE_BYTES - bands * (8 * width + 44 * len(groups)) - 16 * outputs
    units, steps = max(bands * len(groups), _MIN_UNITS), []
    if room < 16 * units:
        return {}
    # The units that would fit beside the signals, and beside their magnitudes too.
    with_signals = (room - 44 * width) // 16
    with_magnitudes = (room - 44 * width - len(vectors) * (44 + 6 * width)) // 16
    keep = with_signals >= units
    if with_magnitudes >= units:
        units, steps = min(with_magnitudes, _MAX_UNITS), magnitudes(corpus.channels)
    elif keep:
        units = min(with_signals, _MAX_UNITS)
    rate = corpus.rate / max(int(corpus.rate * seconds / 64), 1)
    # Levels that follow each impact show a movement's rhythm, which varies less between people than its strength.
    keys = {"low": low, "high": high, "rate": rate, "time_constant": seconds / 64}
    step = {"kind": "filterbank", "groups": groups, "keep": keep} | {key: rounded(keys[key]) for key in keys}
    design = {
        "frontend": [*steps, step],
        "reservoir.units": units,
        "reservoir.slow_units": 0,
        "reservoir.input_scaling": 0.3,
        "reservoir.bias": 1.0,
        "reservoir.time_constant": _time_constants(1 / rate, seconds),
    }
    if not keep:
        return {"levels in octave bands": design}
    # Telling postures apart takes units that are less linear.
    return {_SIGNALS_AND_LEVELS: design | {"reservoir.input_scaling": 1.0, "reservoir.spectral_radius": 0.6}}


def pooled_network(corpus: Corpus, seconds: float, outputs: int, rhythm: bool = False) -> dict[str, Any]:
    """A front end and two reservoirs, to be pooled over about this long, as large as 2 KiB of RAM allows."""
    steps = magnitudes(corpus.channels)
    width = len(corpus.channels) + len(steps)
    # The figures below are bytes of state.
    room = _STATE_BYTES - 4 * width * len(steps) - 16 * outputs
    if width > len(corpus.channels):  # people make the same movement at different strengths
        steps.append({"kind": "gain", "time_constant": rounded(max(seconds / 4, 8 / corpus.rate))})
        room -= 10 * width
    low, high = _RHYTHM_BAND
    if rhythm and seconds * low >= 1 and corpus.rate > 2.5 * high:
        steps.append({"kind": "period", "low": rounded(low), "high": rounded(high), "envelope": True})
        width, room = width + 2, room - 220
    room -= 50 * width
    # Where the channels alone take all the room, there is nothing to gain by being small.
    units = min(max(room // 25 // 4 * 4, _MIN_UNITS), _MAX_UNITS) if room > 0 else _MAX_UNITS
    return slow_reservoir(corpus.rate, seconds, units // 2) | {
        "frontend": steps,
        "reservoir.units": units,
        "reservoir.input_scaling": 2.5,
        "reservoir.bias": 1.0,
        "reservoir.time_constant": _time_constants(0.5 / corpus.rate, seconds),
    }
