"""A dataset: recordings with their subjects, labels and events."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from echolet_codegen.errors import InputError
from echolet_codegen.files import PathLike

from .events import Events, read_events
from .reading import read
from .recording import Recording
from .writing import unescaped


@dataclass(frozen=True, eq=False)
class Entry:
    source: Path | Recording
    name: str = ""
    subject: str | None = None
    label: str | None = None
    events: Path | Events | None = None
    rate: float | None = None
    split: str | None = None

    def load(self, channels: Sequence[str] | None = None, rate: float | None = None) -> Recording:
        if isinstance(self.source, Recording):
            return self.source if channels is None else self.source.select(channels)
        return read(self.source, self.rate or rate, channels)

    def read_events(self) -> Events | None:
        return read_events(self.events) if isinstance(self.events, Path) else self.events


@dataclass(frozen=True, eq=False)
class Dataset:
    entries: list[Entry]
    name: str = "dataset"


def open_dataset(path: PathLike) -> Dataset:
    path = Path(path)
    if (path / "dataset.csv").is_file():
        path /= "dataset.csv"
    if path.is_dir():
        return Dataset([Entry(f, f.stem, label=f.parent.name) for f in sorted(path.glob("*/*"))], str(path))
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file)
        if path.suffix != ".csv" or "file" not in (reader.fieldnames or []):
            return Dataset([Entry(path, path.stem)], str(path))
        rows = [{key: unescaped(value) for key, value in row.items() if value} for row in reader]
    entries = [
        Entry(
            path.parent / row["file"],
            Path(row["file"]).stem,
            row.get("subject"),
            row.get("label"),
            path.parent / row["events"] if "events" in row else None,
            float(row["rate"]) if "rate" in row else None,
            row.get("split"),
        )
        for row in rows
    ]
    return Dataset(entries, str(path))
