"""A dataset's recordings as a model needs them, and the names of its outputs for them."""

from pathlib import Path

from echolet_codegen.bundle import Bundle
from echolet_codegen.errors import InputError, warn

from .data.dataset import Dataset, Entry
from .data.names import unit_key
from .data.recording import Recording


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
        warn(f"recordings that do not say their rate are taken to be at {trained_with:g} Hz, as in training")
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
