"""What a family of front ends may know of the training signals, in each frame that their vectors can be put in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from echolet_codegen.errors import InputError

from ...config.loading import load_config
from ...config.schema import Config
from ...corpus.pace import beginnings
from ...corpus.recordings import Corpus
from ...data.posture import Blocks
from ...frontend.geometry import length_name
from ...frontend.steps import ignores_orientation
from .repetition import Track, find_track, usual_period

Steps = list[dict[str, Any]]
# Only the first depends on how the sensors are worn.
Frame = Literal["axes", "gravity", "magnitudes"]
_EXCERPTS = 32


class Findings:
    """What is measured once, if a family asks for it."""

    def __init__(self, corpus: Corpus) -> None:
        self._corpus, self._excerpts = corpus, beginnings(corpus, _EXCERPTS)
        self.vectors = corpus.vectors

    @cached_property
    def accelerometers(self) -> list[list[str]]:
        corpus = self._corpus
        each = ([Blocks.of(x, axes, corpus.rate) for x in self._excerpts] for axes in corpus.axes)
        return [
            vector for vector, own in zip(corpus.vectors, each, strict=True) if Blocks.joined(own).gravity
        ]

    @cached_property
    def period(self) -> float | None:
        """In seconds."""
        samples = usual_period([x[:, : len(self._corpus.channels)] for x in self._excerpts])
        return samples and samples / self._corpus.rate

    @cached_property
    def track(self) -> Track | None:
        corpus = self._corpus
        return find_track(self._excerpts, corpus.channels, corpus.rate) if len(corpus.targets) == 1 else None


@dataclass(frozen=True)
class Signals:
    """The channels that a frame's `steps` give."""

    rate: float
    # The seconds that what is sought usually lasts.
    span: float
    found: Findings
    steps: Steps
    # The channels whose spectra are worth having. Those of one group are measured together.
    groups: list[list[str]]
    # Whether the channels are still the recorded ones.
    recorded: bool = True


def frames_of(corpus: Corpus, span: float) -> dict[Frame, Signals]:
    found, vectors = Findings(corpus), corpus.vectors
    lone = [[name] for name in corpus.channels if not any(name in vector for vector in vectors)]
    plain = Signals(corpus.rate, span, found, [], vectors + lone)
    if not vectors:
        return {"axes": plain}
    frames: dict[Frame, Signals] = {"axes": replace(plain, steps=[{"kind": "magnitudes", "keep": True}])}
    if accelerometers := found.accelerometers:
        others = [vector for vector in vectors if vector not in accelerometers]
        step = {"kind": "gravity", "accelerometers": accelerometers, "others": others}
        groups = [[f"{part}{n + 1}"] for part in ("vertical", "horizontal") for n in range(len(vectors))]
        frames["gravity"] = replace(plain, steps=[step], groups=groups + lone, recorded=False)
    lengths = [[length_name(vector)] for vector in vectors]
    return frames | {
        "magnitudes": replace(plain, steps=[{"kind": "magnitudes"}], groups=lengths + lone, recorded=False)
    }


def oriented(config: Config, frames: dict[Frame, Signals]) -> Config:
    """The configuration with the step that `input.orientation` asks for, if its front end does not begin with one."""
    if config.input.orientation != "any":
        return config
    plain, *free = frames.values()
    if not free:
        raise InputError(
            'input.orientation is "any", but no three channels are named like the axes of one sensor; '
            "state them in data.vectors"
        )
    if ignores_orientation(config.frontend, plain.found.vectors):
        return config
    return load_config(config, {"frontend": free[0].steps + [step.model_dump() for step in config.frontend]})
