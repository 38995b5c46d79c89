"""What the search may change, and how far. Ranges lie around the defaults that the data gave."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from echolet_codegen.program.chain import period_of

from ..config.loading import dotted
from ..config.relevance import reservoir_keys
from ..config.schema import Config
from ..tasks.designs import magnitudes
from ..training.trainer import Trained

if TYPE_CHECKING:
    from optuna import Trial

KINDS = ("esn", "ip", "r2sp", "nvar")
# Sizes are fractions of the largest that fits. A range that passes 1 lets the search ask for exactly that.
_LARGEST = 1.3
_SMALLEST = 0.02
MAX_UNITS = 512
_DESIGN_KEYS = (
    *(
        "frontend",
        "pool.window",
        "pool.memory",
        "training.augment",
        "training.rest",
        "training.washout",
        "training.robust",
        "reservoir.join_input",
    ),
    *("reservoir.slow_units", "reservoir.slow_rate", "reservoir.slow_time_constant"),
)


class Range(NamedTuple):
    start: float
    low: float
    high: float
    log: bool = False


def _around(value: float, down: float, up: float, most: float = 1e6) -> Range:
    value = min(value, most)
    return Range(value, value / down, min(value * up, most), log=True)


class Space:
    """A key that the user set is not searched."""

    def __init__(self, given: Config, defaults: Trained, slow_readout: bool) -> None:
        config = defaults.design.config
        self._step_rate = defaults.design.step_rate
        self._reservoir_rate = defaults.design.corpus.rate / (period_of(defaults.design.front) or 1)
        self.fixed = {
            f"{section}.{key}"
            for section in ("reservoir", "pool", "readout", "training", "head")
            for key in getattr(given, section).model_fields_set
        } | ({"frontend"} & given.model_fields_set)
        reservoir, head = config.reservoir, config.head
        stored = dotted(defaults.bundle.config)
        # Every trial starts from the design that `train` chose.
        kept = [key for key in _DESIGN_KEYS if stored.get(key) or key == "reservoir.slow_units"]
        self.design = {key: stored[key] for key in kept if key in stored and key not in self.fixed}
        self.slow_fraction = reservoir.slow_units / reservoir.units
        self._default_size = min(max(reservoir.units / MAX_UNITS, _SMALLEST), 1)
        fastest, slowest = (
            (reservoir.time_constant or [1 / self._step_rate])[0],
            max(reservoir.time_constant or [1]),
        )
        self._units = {
            "reservoir.spectral_radius": Range(min(max(reservoir.spectral_radius, 0.1), 1.2), 0.1, 1.2),
            "reservoir.input_scaling": _around(reservoir.input_scaling, 2.5, 2.5, 100),
            "reservoir.bias": Range(min(max(reservoir.bias, 0.2), 1.4), 0.2, 1.4),
        }
        self._times = {
            "slowest": _around(slowest, 3, 3),
            "spread": Range(slowest / fastest, 1, 4 * slowest / fastest, True),
        }
        self._ranges = (
            {"readout.ridge": _around(max(defaults.ridge, 1e-6), 30, 10)}
            if config.readout.method == "ridge"
            else {}
        )
        self._ranges |= {
            "events": {
                "head.threshold": Range(min(max(head.threshold, 0.2), 0.7), 0.2, 0.7),
                "head.min_duration": _around(max(head.min_duration, 1e-6), 1.5, 1.5),
                "head.onset": Range(0.25, 0.2, 0.4),
            },
            "peaks": {
                "head.threshold": Range(min(max(head.threshold, 0.15), 0.6), 0.15, 0.6),
                "head.width": _around(head.width, 2, 2),
                "head.dead_time": _around(max(head.dead_time, 1e-6), 1.5, 1.5),
                "head.delay": _around(max(head.delay, 1e-6), 2, 2),
            },
            "classify": {"head.window": _around(max(defaults.design.corpus.durations), 30, 1)},
            "activity": {
                "head.smoothing": Range(head.smoothing, 0, max(head.smoothing, 4 / self._step_rate)),
                "training.balance": Range(config.training.balance, 0, 1),
            },
            "regress": {"head.smoothing": Range(0, 0, slowest / 4)},
        }[str(config.task)]
        if config.pool.memory:
            self._ranges["pool.memory"] = _around(config.pool.memory, 3, 3)
        if head.pooling == "last" or config.pool.window:
            self._ranges.pop("head.window", None)
        if head.release is not None:
            self.fixed.add("head.threshold")
        self._choices: dict[str, tuple[Any, ...]] = {"reservoir.kind": (reservoir.kind,)}
        if "reservoir.kind" not in self.fixed:
            # A kind that would ignore one of the user's keys is ruled out.
            suited = tuple(kind for kind in KINDS if given.reservoir.model_fields_set <= reservoir_keys(kind))
            self._choices["reservoir.kind"] = suited or KINDS[:1]
        if not config.readout.adaptive:
            self._choices["readout.bits"] = (8, 12)
        if config.task in ("classify", "activity"):
            self._choices["training.invert"] = (config.training.invert, not config.training.invert)
        self._front_ends = {} if "frontend" in self.fixed else _front_ends(config, slowest)
        self._choices |= dict.fromkeys(self._front_ends, (False, True))
        if slow_readout and "readout.rate" not in self.fixed:
            self._choices["every"] = (1, 2, 3, 4)

    def openings(self) -> list[dict[str, Any]]:
        """The first trials: the defaults at two sizes, and then the big choices, tried one by one."""
        ranges = self._units | self._times | self._ranges
        start = {key: span.start for key, span in ranges.items()} | {"size": _LARGEST}
        start |= {key: options[0] for key, options in self._choices.items()}
        changes: list[dict[str, Any]] = [
            {"size": self._default_size},
            {},
            *({key: True} for key in self._front_ends),
        ]
        everything = dict.fromkeys(self._front_ends, True)
        changes += [everything] * (len(everything) > 1)
        changes += (
            [everything | {"readout.ridge": start["readout.ridge"] / 8}] if "readout.ridge" in start else []
        )
        changes += [everything | {"reservoir.kind": kind} for kind in self._choices["reservoir.kind"][1:]]
        return [start | change for change in changes]

    def suggest(self, trial: "Trial") -> tuple[dict[str, Any], float]:
        """Dotted settings, and the fraction of the largest reservoir that would fit."""

        def draw(ranges: dict[str, Range]) -> dict[str, float]:
            free = {key: span for key, span in ranges.items() if key not in self.fixed}
            return {
                key: _short(trial.suggest_float(key, s.low, s.high, log=s.log)) for key, s in free.items()
            }

        choices = {
            key: options
            for key, options in self._choices.items()
            if key == "reservoir.kind" or key not in self.fixed
        }
        settings: dict[str, Any] = self.design | {
            key: trial.suggest_categorical(key, options) for key, options in choices.items()
        }
        known = reservoir_keys(settings["reservoir.kind"])
        settings = {
            k: v
            for k, v in settings.items()
            if not k.startswith("reservoir.") or k.partition(".")[2] in known
        }
        if (every := settings.pop("every", 1)) > 1:
            settings["readout.rate"] = self._step_rate / every
        if steps := [step for key, part in self._front_ends.items() if settings.pop(key) for step in part]:
            settings["frontend"] = settings.get("frontend", []) + steps
        times = draw(self._times)
        if settings["reservoir.kind"] != "nvar":
            settings |= draw(self._units)
            if not self.fixed & {"reservoir.leak", "reservoir.time_constant"}:
                settings["reservoir.time_constant"] = [
                    _short(times["slowest"] / times["spread"]),
                    times["slowest"],
                ]
        elif "reservoir.stride" not in self.fixed:
            settings["reservoir.stride"] = min(math.ceil(times["slowest"] * self._reservoir_rate / 4), 256)
        return settings | draw(self._ranges), min(trial.suggest_float("size", _SMALLEST, _LARGEST), 1.0)


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def _front_ends(config: Config, slowest: float) -> dict[str, list[dict[str, Any]]]:
    """Steps that often carry a model of movement over to new people."""
    options = {}
    if not config.frontend and (lengths := magnitudes(config.data.channels or [])):
        options["magnitudes"] = lengths
    if config.task == "events" and all(step.kind != "gain" for step in config.frontend):
        # The time constant spans several events.
        options["gain"] = [{"kind": "gain", "time_constant": _short(40 * slowest)}]
    return options
