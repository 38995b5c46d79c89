"""Whatever users hand to the Python API, as dataset entries and recordings that suit a model."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from echolet_codegen.bundle import Bundle
from echolet_codegen.errors import InputError, warn

from .data.dataset import Dataset, Entry, open_dataset
from .data.events import Events
from .data.names import unit_key
from .data.recording import Recording


def _is_one_recording(data: Any) -> bool:
    """Whether data in memory is one recording, not a sequence of them."""
    if isinstance(data, list | tuple):
        first = data[0] if data else None
        return not (isinstance(first, Recording | str | os.PathLike | np.ndarray) or np.ndim(first) >= 2)  # type: ignore[arg-type]
    return isinstance(data, Recording) or np.ndim(data) < 3


def as_dataset(data: Any, rate: float | None = None, channels: Sequence[str] | None = None) -> Dataset:
    """A path, or one or more arrays, recordings or recording files. `rate` and `channels` describe arrays."""
    if isinstance(data, Dataset):
        return data
    if isinstance(data, str | os.PathLike):
        return open_dataset(data)
    entries, single = [], _is_one_recording(data)
    for number, item in enumerate([data] if single else data, 1):
        if isinstance(item, str | os.PathLike):
            entries.append(Entry(Path(item), Path(item).stem))
        elif isinstance(item, Recording):
            entries.append(Entry(item, Path(item.name).stem))
        elif rate is None:
            raise InputError("an array does not say its sample rate; give rate= in samples a second")
        else:
            columns = [str(name) for name in item.columns] if hasattr(item, "columns") else channels
            name = f"recording{number}"
            entries.append(Entry(Recording(item, columns, rate, name=name), name))
    return Dataset(entries, "the given data", single)


def annotated(
    dataset: Dataset,
    labels: Any,
    events: Any,
    targets: Any,
    subjects: Any,
    target_names: Sequence[str] | None,
) -> tuple[Dataset, Sequence[str] | None]:
    """Attach one label, list of events, target array or subject to each recording; also give the targets' names."""
    entries = list(dataset.entries)
    for what, values in {
        "labels": labels,
        "events": events,
        "targets": targets,
        "subjects": subjects,
    }.items():
        if values is None:
            continue
        whole = dataset.single and (
            what in ("events", "targets") or isinstance(values, str) or not np.iterable(values)
        )
        items = (
            [values] if whole else list(values) if np.iterable(values) and not isinstance(values, str) else []
        )
        if len(items) != len(entries):
            raise InputError(f"{what} must have one item for each of the {len(entries)} recordings")
        for index, (entry, item) in enumerate(zip(entries, items, strict=True)):
            if what == "labels":
                entries[index] = replace(entry, label=str(item))
            elif what == "subjects":
                entries[index] = replace(entry, subject=str(item))
            elif what == "events":
                entries[index] = replace(entry, events=_events(entry.name, item))
            else:
                entries[index], target_names = _with_targets(entry, item, target_names)
    return replace(dataset, entries=entries), target_names


def _events(name: str, items: Any) -> Events:
    try:
        rows = [(float(item), float(item), "") if np.isscalar(item) else tuple(item) for item in items]  # type: ignore[arg-type]
        rows = sorted((float(start), float(end), str(label)) for start, end, label in rows)
    except (TypeError, ValueError):
        raise InputError(f"{name}: events must be (start, end, label) or times, in seconds") from None
    start, end = (np.array([row[column] for row in rows]) for column in (0, 1))
    if not np.all(np.isfinite(end - start) & (end >= start)):
        raise InputError(f"{name}: an event ends before it starts, or its time is not a number")
    return Events(start, end, [row[2] for row in rows])


def _with_targets(entry: Entry, values: Any, names: Sequence[str] | None) -> tuple[Entry, Sequence[str]]:
    recording = entry.load()
    label = f"the targets of {entry.name}"
    targets = Recording(values, names, recording.rate, name=label)
    if len(targets.signals) != len(recording.signals):
        raise InputError(f"{label} have {len(targets.signals)} samples, not {len(recording.signals)}")
    names = names or [f"target{index + 1}" for index in range(len(targets.channels))]
    joined = replace(
        recording,
        signals=np.hstack([recording.signals, targets.signals]),
        channels=[*recording.channels, *names],
        units=recording.units + targets.units,
    )
    return replace(entry, source=joined), names


def conform(bundle: Bundle, entry: Entry, rate: float | None = None) -> Recording:
    """A recording with the model's channels, in its order and at its rate. `rate` is for files that do not say."""
    return model_channels(bundle, entry, rate).resampled(bundle.rate)


def model_channels(bundle: Bundle, entry: Entry, rate: float | None = None) -> Recording:
    names = [channel.name for channel in bundle.channels]
    try:
        recording = entry.load(names, rate)
    except InputError:
        trained_with = bundle.config.get("data", {}).get("rate")
        if rate is not None or trained_with is None:
            raise
        recording = entry.load(names, trained_with)
        warn(f"recordings that do not say their rate are taken to be at the model's {trained_with:g} Hz")
    for channel, unit in zip(bundle.channels, recording.units, strict=True):
        if unit and channel.unit and unit_key(unit) != unit_key(channel.unit):
            warn(
                f"{recording.name}: {channel.name} is in {unit}, but the model was trained on {channel.unit}"
            )
    return recording


def output_names(dataset: Dataset) -> list[str]:
    """A file stem for each recording. Where two would clash, their folders' names go in front."""
    names = [entry.name for entry in dataset.entries]
    for depth in range(8):
        folded = [name.casefold() for name in names]
        if len(set(folded)) == len(folded):
            return names
        clashing = {name for name in folded if folded.count(name) > 1}
        for index, entry in enumerate(dataset.entries):
            if folded[index] in clashing:
                folders = (
                    entry.source.absolute().parent.parts[:0:-1] if isinstance(entry.source, Path) else ()
                )
                names[index] = f"{folders[0] if depth == 0 and folders else index + 1}_{names[index]}"
    raise InputError(f"{dataset.name}: its recordings cannot be given distinct names")
