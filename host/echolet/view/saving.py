"""Saving a recording's labels. Each file is read back before it replaces anything, and a recording never changes."""

import contextlib
import hashlib
import itertools
import os
import secrets
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from echolet_codegen.errors import InputError, plural
from echolet_codegen.files import write_file, write_files
from echolet_codegen.program.bundle import MAX_NAME

from ..data.annotations.header import LABELLED_BY
from ..data.dataset import Entry
from ..data.listing.editing import EditableTable
from ..data.manifest import LEFT_OUT
from ..data.names import quoted
from ..data.recording import Recording
from ..data.text.lines import reading, tidy
from ..data.time.raw_channels import GIVEN
from .catalog import Catalog, stamp
from .marks import Mark, SavedMarks, as_events
from .messages import warnings_to


class ChangedOnDisk(InputError):
    pass


@dataclass(frozen=True)
class Labels:
    """A recording's labels as the page has them. `checked` says that having no marks means it holds nothing."""

    marks: Sequence[Mark]
    label: str
    labelled_by: str = ""
    checked: bool = True
    left_out: bool = False


def version_of(entry: Entry) -> str:
    """A digest of all that the labels on the page were made from."""
    digest = hashlib.sha256(
        ascii(
            (entry.label, entry.left_out, entry.rate, entry.span, [stamp(file) for file in entry.files()])
        ).encode()
    )
    if isinstance(entry.events, Path) and not entry.fault:
        with reading(str(entry.events)), entry.events.open("rb") as file:
            digest.update(os.fsencode(entry.events) + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def checked_label(text: str) -> str:
    label = tidy(text)
    if len(label) > MAX_NAME or any(ord(letter) < 32 for letter in label):
        raise InputError(f"{quoted(label)}: a label is one line of at most {MAX_NAME} characters")
    return label


def save(
    catalog: Catalog, key: str, version: str, recording: Recording, labels: Labels, per_sample: bool
) -> str:
    """Write what differs from the saved labels, and return a sentence that says where.

    `per_sample` says whether a recording's first marks leave the time between them unlabelled, as for `activity`.
    """
    with catalog.lock:
        catalog.refresh()
        entry, rate = catalog.entry(key), recording.rate
        if version_of(entry) != version:
            raise ChangedOnDisk(
                f"{entry.name} or its labels changed on disk after you opened it, so nothing was saved"
            )
        files, cells, notes, unwanted = dict[Path, bytes](), dict[str, str](), [], None
        if (label := checked_label(labels.label)) != (entry.label or "") or entry.drafted > bool(
            labels.labelled_by
        ):
            cells |= {"label": label, LABELLED_BY: labels.labelled_by}
        if labels.left_out != entry.left_out:
            cells[LEFT_OUT] = "yes" * labels.left_out
        saved = SavedMarks(entry, rate)
        marks = _checked(labels.marks, saved.marks)
        if not (marks or labels.checked) and isinstance(entry.events, Path):
            unwanted = entry.events if saved.is_editable and _is_own(catalog, entry, entry.events) else None
            cells |= {"events": ""} if catalog.is_listed else {}
        elif Counter(marks) != Counter(saved.marks) or (labels.checked and not saved.exist):
            if reason := refusal(catalog, entry):
                raise InputError(reason)
            path, content = _event_file(catalog, entry, rate, marks, per_sample)
            files[path] = content
            if path != entry.events:
                notes += ["The original labels are left as they were."] * bool(saved.marks)
            if path != entry.events and catalog.manifest is None and (first := _events_name(entry)) != path:
                # With no manifest, only the recording's own name leads to its events.
                files = {first: content, path: first.read_bytes()}
                notes = [f"The original labels are now in {path.name}."]
            notes += _remarks(entry, marks, label)
        elif cells.get("label") and marks and entry.events is None:
            notes.append("With a class, the labels inside the recording are not used.")
        if files or cells or unwanted:
            table, more = _manifest(catalog, entry, recording, cells, next(iter(files), None))
            # The first is replaced last, so the manifest never names a file that is not there yet.
            files, notes = ({table.path: table.content()} if table else {}) | files, notes + more
        if version_of(catalog.entry(key)) != version:
            raise ChangedOnDisk(f"{entry.name} or its labels changed on disk just now, so nothing was saved")
        write_files(Path(), {str(path): content for path, content in files.items()})
        if unwanted:
            with reading(str(unwanted)):
                unwanted.unlink()
            notes.append(f"Removed {catalog.relative(unwanted)}, which had no marks left.")
        catalog.refresh()
        names = " and ".join(map(catalog.relative, reversed(files)))
        return " ".join(
            [f"Saved {names}." if files else "Saved." if unwanted else "Nothing has changed.", *notes]
        )


def _remarks(entry: Entry, marks: Sequence[Mark], label: str) -> list[str]:
    notes = [f"{text}." for text in as_events(marks).overlaps("Warning")]
    if label and marks and entry.events is None:
        notes.append("It has both a class and marks, so tell 'train' which to learn with --task.")
    if len({mark.start == mark.end for mark in marks}) > 1:
        notes.append("It has both spans and instants, and a model learns only one kind.")
    return notes


def _manifest(
    catalog: Catalog, entry: Entry, recording: Recording, cells: dict[str, str], events: Path | None
) -> tuple[EditableTable | None, list[str]]:
    """The manifest, if it must change for `train` to see what the page does; and what `train` must still be told."""
    rate = catalog.settings.rate if recording.rate_source == GIVEN else None
    namesakes = sum(_events_name(other) == events for other in catalog.dataset.entries)
    is_found = events == entry.events or (
        events == _events_name(entry) and namesakes == 1 and not catalog.is_listed
    )
    is_needed = bool(cells) or entry in catalog.unlisted or not (events is None or is_found)
    advice = ["Give 'train' the same settings as the viewer."] * catalog.has_stated_layout
    try:
        table, row = catalog.row_of(entry)
    except InputError:
        if is_needed:
            raise
        return None, advice or ([f"Give 'train' --rate {rate:g} too."] if rate and entry.rate == rate else [])
    rate = None if table.get(row, "rate") else rate
    if not (is_needed or rate or (catalog.has_stated_layout and not catalog.is_listed)):
        return None, advice
    table.set(
        row, cells | ({"events": catalog.relative(events)} if events and events != entry.events else {})
    )
    for other in table.rows if rate else ():
        table.set(other, {"rate": table.get(other, "rate") or f"{rate:.12g}"})
    return table, advice * catalog.is_listed + ([f"It keeps the rate of {rate:g} Hz."] if rate else [])


def add_unlisted(catalog: Catalog) -> str:
    """Give each recording that was put in the dataset's folder a row of the manifest."""
    with catalog.lock:
        catalog.refresh()
        table, count = catalog.with_rows(catalog.unlisted), len(catalog.unlisted)
        write_file(table.path, table.content())
        catalog.refresh()
        return f"Added {plural(count, 'recording')} to {catalog.relative(table.path)}."


def leave_out(catalog: Catalog, key: str, left_out: bool) -> str:
    """For a recording that cannot be opened, and so has no labels to save."""
    with catalog.lock:
        table, row = catalog.row_of(catalog.entry(key))
        table.set(row, {LEFT_OUT: "yes" * left_out})
        write_file(table.path, table.content())
        catalog.refresh()
        return f"Saved {catalog.relative(table.path)}."


def save_copy(
    catalog: Catalog, key: str, marks: Sequence[Mark], changes: Sequence[str], per_sample: bool
) -> str:
    """Write the marks to a new file that the dataset does not use, for when `save` had to refuse.

    `changes` say in words what else the page had changed, and head the file as comments.
    """
    with catalog.lock:
        entry = catalog.entry(key)
        path = _new_path(catalog, entry, first=1 if catalog.is_listed else 2)
        blank = SavedMarks(replace(entry, events=as_events([], per_sample)), 1.0)
        remarks = [f"# {change}" for change in changes]
        write_file(path, blank.rewritten([replace(mark, origin=None) for mark in marks], path, remarks))
        also = f", headed by {' and '.join(map(quoted, changes))}," if changes else ""
        return f"Your marks{also} are in {catalog.relative(path)}, which the dataset does not use."


def _checked(marks: Sequence[Mark], saved: Sequence[Mark]) -> list[Mark]:
    origins = [mark.origin for mark in marks if mark.origin is not None]
    if len(set(origins)) < len(origins) or not set(origins) <= set(range(len(saved))):
        raise InputError("these marks were not made from this recording's events")
    known = {mark.label for mark in saved}
    marks = [
        mark if mark.label in known else replace(mark, label=checked_label(mark.label)) for mark in marks
    ]
    if not all(mark.label and mark.start <= mark.end for mark in marks):
        raise InputError("every mark needs a label, and an end that is not before its start")
    return marks


def _event_file(
    catalog: Catalog, entry: Entry, rate: float, marks: Sequence[Mark], per_sample: bool
) -> tuple[Path, bytes]:
    """The entry's own table with these marks, if that can be done, or else a new one."""
    saved = SavedMarks(entry, rate)
    if saved.table and saved.is_editable and _is_own(catalog, entry, saved.table.path):
        content = saved.edited(marks)
        if _reads_back(entry, saved.table.path, content, marks, rate):
            return saved.table.path, content
    path = _new_path(catalog, entry)
    content = SavedMarks(entry, rate, per_sample).rewritten(marks, path)
    if not _reads_back(entry, path, content, marks, rate):
        raise InputError(f"{path}: these marks would not read back as they are, so nothing was saved")
    return path, content


def _is_own(catalog: Catalog, entry: Entry, path: Path) -> bool:
    entries = catalog.entries().values()
    others = [other.events for other in entries if other is not entry]
    taken = {catalog.manifest, *(file for other in entries if not other.fault for file in other.files())}
    taken |= {events for events in others if isinstance(events, Path)}
    return catalog.holds(path) and not any(
        isinstance(p, Path) and p.resolve() == path.resolve() for p in taken
    )


def _events_name(entry: Entry) -> Path:
    """Where a recording's events are found with no manifest."""
    file = entry.source if isinstance(entry.source, Path) else Path("recording")
    return file.with_name(f"{file.stem}.events.csv")


def _new_path(catalog: Catalog, entry: Entry, first: int = 1) -> Path:
    """A free name beside the original labels, or the recording, or else the manifest."""
    places = (entry.events, entry.source) if catalog.is_listed else (entry.source,)
    folder = next(
        filter(catalog.holds, (path.parent for path in places if isinstance(path, Path))), catalog.root
    )
    stem = _events_name(entry).name.removesuffix(".events.csv")
    names = (f"{stem}{f'.{number}' * (number > 1)}.events.csv" for number in itertools.count(first))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def _reads_back(entry: Entry, path: Path, content: bytes, marks: Sequence[Mark], rate: float) -> bool:
    draft = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    is_own = path.name.startswith(_events_name(entry).name.removesuffix("events.csv"))
    try:
        draft.write_bytes(content)
        with warnings_to(lambda message: None):
            found = replace(entry, events=draft, keys=() if is_own else entry.keys, peers=None).read_events()
    except InputError:
        return False
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    assert found is not None
    wanted = sorted((mark.label, mark.start, mark.end) for mark in marks)
    read = sorted(zip(found.labels, found.start.tolist(), found.end.tolist(), strict=True))
    # A table that counts samples rounds to them.
    return [row[0] for row in read] == [row[0] for row in wanted] and np.allclose(
        [row[1:] for row in read], [row[1:] for row in wanted], rtol=0, atol=1 / rate + 1e-6
    )


def refusal(catalog: Catalog, entry: Entry) -> str | None:
    """Why marks cannot be saved for this entry, if they cannot."""
    file = catalog.relative(entry.source) if isinstance(entry.source, Path) else entry.name
    if entry.part:
        return f"Marks cannot be saved here: {file} holds many recordings, and an event file is for one."
    if entry.span:
        return f"Marks cannot be saved here: this is a stretch of {file}. To label it, view that file whole."
    if catalog.is_listed and not isinstance(entry.events, Path):
        try:
            catalog.row_of(entry)
        except InputError as error:
            return f"Marks cannot be saved here. {error}"
    return None
