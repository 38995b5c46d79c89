"""What reproduces a report: the commands, their configurations, and the data's fingerprints."""

import hashlib
import math
import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from echolet_codegen.bundle import Bundle

from ..config.loading import toml_text
from ..data.dataset import Dataset, Entry
from ..data.events import Events
from ..data.recording import Recording
from ..data.text import reading
from ..evaluation.evaluator import Evaluation
from ..training.trainer import training_entries


class Step(NamedTuple):
    """A command, and the configuration file that it reads."""

    command: str
    file: str
    toml: str


class Recipe(NamedTuple):
    scores: Step
    model: Step


class Fingerprints(NamedTuple):
    """`whole` is the SHA-256 of all the lines, each as `sha256sum` prints it."""

    lines: list[tuple[str, str]]
    whole: str


def model_entries(evaluation: Evaluation) -> list[Entry]:
    """What the report's model is trained on."""
    entries = training_entries(evaluation.dataset)
    return entries[:1] if evaluation.summary["protocol"] == "chronological" else entries


class Sources:
    """Names for a dataset's files that say nothing of where the dataset is kept."""

    def __init__(self, dataset: Dataset) -> None:
        files = [entry.source for entry in dataset.entries if isinstance(entry.source, Path)]
        place = Path(os.path.abspath(dataset.name))  # noqa: PTH100 - links must stay unresolved
        self.in_memory = not files or not place.exists()
        self.has_arrays = len(files) < len(dataset.entries)
        self._manifest = None if self.in_memory or place.is_dir() or dataset.single else place
        if self.in_memory:
            self._root = files[0].absolute().parent.parent if files else place
            self.title, self.argument = "Data given in Python", ""
        elif place.is_dir():
            self._root, self.title, self.argument = place, place.name, "."
        else:
            self._root, self.argument = place.parent, place.name
            self.title = place.parent.name if place.stem.lower() == "dataset" else place.name

    def name(self, entry: Entry) -> str:
        return self._relative(entry.source) if isinstance(entry.source, Path) else entry.name

    def _relative(self, path: Path) -> str:
        path = Path(os.path.abspath(path))  # noqa: PTH100
        return path.relative_to(self._root).as_posix() if path.is_relative_to(self._root) else path.name

    def fingerprints(self, evaluation: Evaluation) -> Fingerprints:
        lines = list(dict.fromkeys(self._lines(evaluation)))
        listing = "".join(f"{digest}  {name}\n" for digest, name in lines)
        return Fingerprints(lines, hashlib.sha256(listing.encode(errors="replace")).hexdigest())

    def _lines(self, evaluation: Evaluation) -> Iterator[tuple[str, str]]:
        if self._manifest:
            yield _file_digest(self._manifest), self._manifest.name
        for entry in evaluation.given.entries:
            if isinstance(entry.source, Recording):
                yield _array_digest(entry.source), entry.name
            else:
                yield _file_digest(entry.source), self._relative(entry.source)
            if isinstance(entry.events, Path):
                yield _file_digest(entry.events), self._relative(entry.events)
            elif entry.events is not None:
                yield _events_digest(entry.events), f"{entry.name} (events)"


def _file_digest(path: Path) -> str:
    with reading(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _array_digest(recording: Recording) -> str:
    return hashlib.sha256(np.ascontiguousarray(recording.signals, "<f8").data).hexdigest()


def _events_digest(events: Events) -> str:
    rows = zip(events.start.tolist(), events.end.tolist(), events.labels, strict=True)
    return hashlib.sha256(repr(list(rows)).encode()).hexdigest()


def recipe(evaluation: Evaluation, bundle: Bundle, sources: Sources) -> Recipe:
    """The scores need the keys as given: the model's were derived from rows that a fold must not see."""
    summary, data = evaluation.summary, shlex.quote(sources.argument)
    options: dict[str, str | int] = {"protocol": summary["protocol"]}
    if summary["protocol"] == "kfold":
        repeats = len(summary.get("repeats", [None]))
        options |= {"folds": math.ceil(summary["folds"] / repeats), "repeats": repeats}
    flags = " ".join(f"--{key} {value}" for key, value in options.items()) + " --tune" * ("tuned" in summary)
    given = {"task": summary["task"]} | evaluation.config.model_dump(exclude_unset=True, exclude_none=True)
    return Recipe(
        Step(f"echolet evaluate {data} -c scores.toml {flags}", "scores.toml", toml_text(given)),
        Step(f"echolet train {data} -c model.toml -o model.echolet", "model.toml", toml_text(bundle.config)),
    )
