"""The dataset as it is on disk now, with a key for each recording. The page names keys, and never paths."""

import hashlib
import os
import threading
from collections import Counter
from dataclasses import replace
from pathlib import Path

from echolet_codegen.errors import InputError
from echolet_codegen.files import write_file

from ..data.dataset import Dataset, Entry, NoRecordings, first_manifest, open_dataset, unlisted_entries
from ..data.listing.draft import layout_cells, row_cells
from ..data.listing.editing import EditableTable, manifest_table
from ..data.listing.folders import manifest_in
from ..data.settings import Data
from .messages import warnings_to


def stamp(path: Path | None) -> object:
    """Something that differs once a file has been written again."""
    try:
        status = path.stat() if path else None
    except (OSError, ValueError):
        return None
    return status and (status.st_ino, status.st_size, status.st_mtime_ns)


class Catalog:
    """`manifest` may be yet to be written, and is None for one recording. Nothing is written outside `root`.

    Beside the dataset's own recordings it has those that are left out, and the `unlisted` ones in its folder. Whoever
    changes a file of the dataset holds `lock`.
    """

    def __init__(self, path: Path, settings: Data, may_be_empty: bool = False) -> None:
        self._path, self.settings, self._may_be_empty = path, settings, may_be_empty
        self.lock = threading.RLock()
        self.manifest: Path | None = None
        self.refresh()

    def refresh(self) -> None:
        with self.lock:
            seen, path, warnings = stamp(self.manifest), self._path, list[str]()
            try:
                with warnings_to(warnings.append):
                    new = self._may_be_empty and not os.path.lexists(path)
                    dataset = (
                        Dataset([], str(path))
                        if new
                        else open_dataset(path, self.settings, faulty=True, takes=False)
                    )
            except NoRecordings:
                if not self._may_be_empty:
                    raise
                dataset = Dataset([], str(path), manifest=manifest_in(path) if path.is_dir() else path)
            named = Path(dataset.manifest or dataset.name)
            is_folder = named.is_dir() or not (named.exists() or named.suffix)
            alone = dataset.entries[0].source if dataset.single else None  # which may be an app's folder
            self.root = alone.parent if isinstance(alone, Path) else named if is_folder else named.parent
            self.manifest = None if dataset.single else named / "dataset.csv" if is_folder else named
            self.warnings, self._seen = warnings, seen or stamp(self.manifest)
            self.is_listed = dataset.manifest is not None
            self.dataset = replace(dataset, entries=self._with_rate(dataset.entries))
            self.unlisted = self._with_rate(unlisted_entries(dataset, self.settings))
            left_out = self._with_rate([entry for entry in dataset.left_out if entry.left_out])
            entries = [*sorted(self.dataset.entries + left_out, key=lambda e: e.line or 0), *self.unlisted]
            self._entries = dict(zip(_keys(entries), entries, strict=True))

    def entries(self) -> dict[str, Entry]:
        with self.lock:
            if stamp(self.manifest) != self._seen:
                self.refresh()
            return self._entries

    def entry(self, key: str) -> Entry:
        if (entry := self.entries().get(key)) is None:
            raise InputError(f"{self.dataset.name}: it has no such recording")
        return entry

    def holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(self.root))

    def relative(self, path: Path | str) -> str:
        return (
            Path(path).relative_to(self.root) if Path(path).is_relative_to(self.root) else Path(path)
        ).as_posix()

    @property
    def has_stated_layout(self) -> bool:
        """Whether the viewer was given settings, other than a rate, without which the files mean something else."""
        settings = self.settings
        chosen = settings.pattern or settings.exclude or settings.events
        return settings.binding and bool(chosen or layout_cells(settings))

    def row_of(self, entry: Entry) -> tuple[EditableTable, int]:
        """The manifest, ready to edit, and the entry's row. A folder gets a manifest that lists what it holds."""
        manifest, line = self._writable_manifest(), entry.line
        if entry in self.unlisted:
            table = manifest_table(manifest, self.with_rows([entry]).content())
            return table, max(table.rows)
        if entry.part or self.settings.window or (self.is_listed and line is None):
            raise InputError(f"{manifest}: {entry.name} has no row of a manifest to itself")
        table = self._table()
        if not self.is_listed:
            line = self.dataset.entries.index(entry) + 2
        if line is None or line - 1 not in table.rows:
            raise InputError(f"{manifest}: the row of {entry.name} cannot be found")
        return table, line - 1

    def with_rows(self, entries: list[Entry]) -> EditableTable:
        """The manifest with a row for each of these, which has the rate and layout that all its other rows state."""
        table = self._table()
        shared = {
            key: cells.pop()
            for key in table.header.places
            if key == "rate" or key.startswith("data.")
            if len(cells := {table.get(row, key) for row in table.rows}) == 1
        }
        for entry in entries:
            table.insert(None, row_cells(replace(entry, settings=None), self.root, None) | shared)
        return table

    def listing_manifest(self) -> Path:
        """The manifest, written first if the dataset is a folder that has none."""
        with self.lock:
            self.refresh()
            manifest = self._writable_manifest()
            if not manifest.exists():
                write_file(manifest, first_manifest(self.dataset.entries, self.root))
            return manifest

    def _table(self) -> EditableTable:
        manifest = self._writable_manifest()
        if not self.is_listed:
            return manifest_table(manifest, first_manifest(self.dataset.entries, self.root))
        if not (table := manifest_table(manifest)).is_writable_text:
            raise InputError(
                f"{manifest}: only a manifest that is saved as CSV, and writable, can be changed"
            )
        return table

    def _writable_manifest(self) -> Path:
        if self.manifest is None:
            raise InputError(
                f"{self.dataset.name}: this is one recording; open its folder or manifest instead"
            )
        if not self.holds(self.manifest):
            raise InputError(f"{self.manifest}: this is a link to a file outside the dataset's folder")
        return self.manifest

    def _with_rate(self, entries: list[Entry]) -> list[Entry]:
        return [replace(entry, rate=entry.rate or self.settings.rate) for entry in entries]


def _keys(entries: list[Entry]) -> list[str]:
    """Keys that stay the same when other rows are added or moved."""
    seen, keys = Counter[object](), []
    for entry in entries:
        seen[identity := (entry.origin, entry.name)] += 1
        keys.append(hashlib.sha256(ascii((identity, seen[identity])).encode()).hexdigest()[:12])
    return keys
