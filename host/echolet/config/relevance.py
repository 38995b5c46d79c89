"""Which keys have no effect, given the others. They are reported, and left out of a stored configuration."""

from typing import Any

from echolet_codegen.errors import warn

from .schema import Config, Head, Reservoir

_HEAD_KEYS = {
    "events": {"threshold", "release", "min_duration", "onset"},
    "peaks": {"threshold", "dead_time", "recovery", "delay", "width"},
    "classify": {"pooling", "window"},
    "regress": {"smoothing", "limits"},
}
_KIND_KEYS = {
    "ip": {"ip_mean", "ip_sigma", "ip_rate", "ip_epochs"},
    "r2sp": {"input_layer", "state_layer"},
    "nvar": {"delays", "stride", "order"},
}


def reservoir_keys(kind: str) -> set[str]:
    """NG-RC has none of the keys that the other kinds share."""
    shared = set(Reservoir.model_fields).difference(*_KIND_KEYS.values())
    return _KIND_KEYS.get(kind, set()) | ({"kind"} if kind == "nvar" else shared)


def _idle_keys(config: Config) -> dict[tuple[str, str], str]:
    """Each (section, key) without effect, and the setting that makes it so."""
    reservoir, readout = config.reservoir, config.readout
    others = set(Reservoir.model_fields) - reservoir_keys(reservoir.kind)
    rules = [
        (
            reservoir.wiring == "ring",
            "reservoir",
            {"connections", "connectivity"},
            "reservoir.wiring is ring",
        ),
        (reservoir.connectivity is not None, "reservoir", {"connections"}, "reservoir.connectivity is set"),
        (reservoir.leak is not None, "reservoir", {"time_constant"}, "reservoir.leak is set"),
        (reservoir.kind == "ip", "reservoir", {"leak_inside"}, "reservoir.kind is ip"),
        (reservoir.kind == "r2sp", "reservoir", {"join_input"}, "reservoir.kind is r2sp"),
        (True, "reservoir", others, f"reservoir.kind is {reservoir.kind}"),
        (readout.method != "ridge", "readout", {"ridge"}, f"readout.method is {readout.method}"),
        (readout.method != "force", "readout", {"alpha"}, f"readout.method is {readout.method}"),
        (readout.adaptive, "readout", {"bits"}, "readout.adaptive is true"),
        (not readout.adaptive, "readout", {"learning_rate"}, "readout.adaptive is false"),
        (config.training.washout_steps is not None, "training", {"washout"}, "training.washout_steps is set"),
        (config.head.pooling == "last", "head", {"window"}, "head.pooling is last"),
        (True, "head", set(Head.model_fields) - _HEAD_KEYS[str(config.task)], f"the task is {config.task}"),
    ]
    return {(section, key): cause for holds, section, keys, cause in rules if holds for key in sorted(keys)}


def warn_of_idle_keys(given: Config, resolved: Config) -> None:
    for (section, key), cause in _idle_keys(resolved).items():
        if key in getattr(given, section).model_fields_set:
            warn(f"{section}.{key} has no effect, because {cause}")


def effective(config: Config) -> dict[str, Any]:
    """Every key that shaped the model, as plain values."""
    values = config.model_dump(exclude_none=True)
    for section, key in _idle_keys(config):
        values[section].pop(key, None)
    return values
