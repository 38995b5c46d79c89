"""A recording's events as the page edits them, and the rows of the table that they came from."""

import contextlib
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from echolet_codegen.errors import InputError

from ..data.annotations.header import LABELLED_BY
from ..data.annotations.table import SECONDS_NOTE, UNNAMED, read_event_table
from ..data.annotations.times import column_times
from ..data.dataset import Entry
from ..data.events import PER_SAMPLE_NOTE, Events, find_events_header
from ..data.formats.sheets import open_table
from ..data.listing.editing import EditableTable, row_index
from ..data.settings import Data
from ..data.text.lines import TextFile
from ..data.text.numbers import decimal_mark
from ..data.text.writing import csv_text


@dataclass(frozen=True)
class Mark:
    """A span, or an instant if it ends where it starts. `origin` is its index among the saved events."""

    start: float
    end: float
    label: str
    labelled_by: str = ""
    origin: int | None = None


def as_events(marks: Sequence[Mark], per_sample: bool = False) -> Events:
    starts, ends = [mark.start for mark in marks], [mark.end for mark in marks]
    return Events(starts, ends, [mark.label for mark in marks], per_sample=per_sample)


class SavedMarks:
    """`table` is None unless every event could be traced to a row of a table with a header.

    `is_editable` says that the table holds nothing but this recording's events, one a row, with times as numbers.
    """

    def __init__(self, entry: Entry, rate: float, per_sample: bool = False) -> None:
        """`per_sample` is for a recording that has no events yet."""
        self._rate, self._settings = rate, entry.settings or Data()
        self._label_column = self._settings.event_label
        events = found if (found := entry.read_events()) is not None else as_events([], per_sample)
        self.exist, self.per_sample, self.is_editable = found is not None, events.per_sample, False
        self.table: EditableTable | None = None
        self._decimal, self._rows = ".", list[int]()
        if isinstance(entry.events, Path) and entry.span is None:
            with contextlib.suppress(InputError):  # such as WFDB or EDF+ annotations, which are no table
                self._trace(entry, open_table(entry.events), events)
        times = zip(events.start.tolist(), events.end.tolist(), events.labels, strict=True)
        self.marks = [
            Mark(*event, self._cell(index, LABELLED_BY), index) for index, event in enumerate(times)
        ]

    def edited(self, marks: Sequence[Mark]) -> bytes:
        """The table with these marks. It is used up by this."""
        assert self.table
        table, kept = self.table, {mark.origin: mark for mark in marks if mark.origin is not None}
        spans = bool({"end", "duration"} & set(table.header.places))
        becomes_spans = not spans and any(mark.end > mark.start for mark in marks)
        for saved, row in zip(self.marks, self._rows, strict=True):
            if saved.origin not in kept:
                table.delete(row)
            elif becomes_spans or kept[saved.origin] != saved:
                table.set(row, self._cells(table, kept[saved.origin], spans or becomes_spans, self._decimal))
        starts = np.array([mark.start for mark in self.marks])
        for mark in sorted((mark for mark in marks if mark.origin is None), key=lambda mark: mark.start):
            later = int(np.searchsorted(starts, mark.start, "right"))
            cells = self._cells(table, mark, spans or becomes_spans, self._decimal)
            table.insert(self._rows[later] if later < len(starts) else None, cells)
        return table.content()

    def rewritten(self, marks: Sequence[Mark], path: Path, remarks: Sequence[str] = ()) -> bytes:
        """A new table with these marks, and with the columns of the old one that Echolet does not know."""
        spans = self.per_sample or not marks or any(mark.end > mark.start for mark in marks)
        header = csv_text([*(["start", "end"] if spans else ["time"]), self._label_column or "label"], [])
        codes = {*(self._settings.label_names or {}), *(self._settings.unlabelled or [])}
        is_exempt = bool(self._settings.stated_for_events() or codes & {mark.label for mark in marks})
        notes = [*[PER_SAMPLE_NOTE] * self.per_sample, *[SECONDS_NOTE] * is_exempt, *remarks]
        table = self._parsed(TextFile(path, "\n".join([*notes, header]).encode()))
        assert table
        unknown = [title for title in self.table.header.unknown if not table.has(title)] if self.table else []
        for mark in sorted(marks, key=lambda mark: mark.start):
            others = {title: self._cell(mark.origin, title) for title in unknown}
            table.insert(None, others | self._cells(table, mark, spans, "."))
        return table.content()

    def _cell(self, origin: int | None, column: str) -> str:
        return self.table.get(self._rows[origin], column) if self.table and origin is not None else ""

    def _cells(self, table: EditableTable, mark: Mark, spans: bool, decimal: str) -> dict[str, str]:
        times = {"start" if "start" in table.header.places else "time": mark.start}
        if table.has("duration"):
            times["duration"] = mark.end - mark.start
        if table.has("end") or (spans and not table.has("duration")):
            times["end"] = mark.end
        cells = {}
        for key, seconds in times.items():
            one = [("", {key: "1"})]
            (unit,) = column_times("", key, table.header.titles.get(key, key), "", one, None, self._rate)
            value = round(seconds / unit, 0 if unit == 1 / self._rate != 1 else 6)  # samples are whole
            cells[key] = np.format_float_positional(value + 0.0, trim="-").replace(".", decimal)
        if table.has("label") or mark.label != UNNAMED:
            cells["label"] = mark.label
        return cells | {LABELLED_BY: mark.labelled_by}

    def _parsed(self, file: TextFile) -> EditableTable | None:
        return EditableTable.parse(file, lambda lines: find_events_header(lines, self._label_column))

    def _trace(self, entry: Entry, file: TextFile, events: Events) -> None:
        """Find the row of each event, by its start and label."""
        if (table := self._parsed(file)) is None:
            return
        read, owner = read_event_table(file, self._settings), entry.owner()
        own = read.rows_for(owner)
        if not {row_index(where) for where, _ in own} <= table.rows.keys():
            return
        starts, labels = read.times(own, self._rate, owner)[0].tolist(), read.labels(own)
        rows: dict[tuple[float, str], deque[int]] = defaultdict(deque)
        for (where, _), start, label in zip(own, starts, labels, strict=True):
            rows[start, label].append(row_index(where))
        wanted = (rows[event] for event in zip(events.start.tolist(), events.labels, strict=True))
        self._rows = [lines.popleft() for lines in wanted if lines]
        if len(self._rows) == len(events):
            cells = [row[key] for _, row in own for key in read.titles]
            self.table, self._decimal = table, decimal_mark(cells) or "."
            is_plain = not read.settings.stated_for_events() and ":" not in "".join(cells)
            self.is_editable = len(own) == len(table.rows) and is_plain and table.is_writable_text
