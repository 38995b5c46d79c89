"""Editing cells and rows of a manifest or event file, and leaving the rest as it was saved."""

import codecs
import csv
import io
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from echolet_codegen.errors import InputError

from ..formats.sheets import open_table
from ..manifest import find_manifest_header
from ..text.keyed_table import Header, records
from ..text.lines import SPACES, TextFile, split, tidy
from ..text.writing import escaped

_LINE_END = re.compile(r"\r\n|\r|\n")
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def row_index(where: str) -> int:
    """The index of the line that `records` describes as "FILE, line N"."""
    return int(where.rpartition(" ")[2]) - 1


class EditableTable:
    """Rows are named by the index of their line, and columns by their key in `Header.places` or else their title."""

    def __init__(self, file: TextFile, lines: list[str], header: Header) -> None:
        self.path, self.header, self._encoding = file.path, header, file.encoding
        self.rows = {row_index(where): row for where, row in records(file.name, lines, header)}
        if header.width == 1 and not any(re.search("[,;\t]", line) for line in lines):
            header.separator = ","  # one column shows none, and this is the usual one should it gain another
        self._newline = next(iter(_LINE_END.findall(file.whole())), "\n")
        self._lines = dict(enumerate(lines))
        for index, line in enumerate(lines):  # a cell with line breaks is followed by as many placeholders
            for extra in range(len(_LINE_END.findall(line))):
                self._lines.pop(index + 1 + extra, None)
        self.titles = [tidy(cell) for cell in self._cells(header.line)[: header.width]]
        self._inserted: dict[int, list[list[str]]] = {}

    @classmethod
    def parse(
        cls, file: TextFile, find_header: Callable[[list[str]], Header | None]
    ) -> "EditableTable | None":
        file.whole()
        lines = [line for block in file.blocks() for line in block]
        header = find_header(lines.copy())  # it blanks a line such as 'sep=;'
        return cls(file, lines, header) if header else None

    @property
    def is_writable_text(self) -> bool:
        return self.path.suffix.lower() in (".csv", ".tsv", ".txt", ".tab") and os.access(self.path, os.W_OK)

    def has(self, column: str) -> bool:
        return self._place(column) is not None

    def get(self, row: int, column: str) -> str:
        place, cells = self._place(column), self._cells(row)
        return tidy(cells[place]) if place is not None and place < len(cells) else ""

    def set(self, row: int, values: Mapping[str, str]) -> None:
        changed = {column: value for column, value in values.items() if value != self.get(row, column)}
        if changed:
            self._lines[row] = self._joined(self._filled(self._cells(row), changed))

    def insert(self, before: int | None, values: Mapping[str, str]) -> None:
        """Add a row above another, or at the end."""
        place = next(reversed(self.rows), self.header.line) + 1 if before is None else before
        self._inserted.setdefault(place, []).append(self._filled([], values))

    def delete(self, row: int) -> None:
        del self._lines[row]

    def content(self) -> bytes:
        separator, width = self.header.separator, len(self.titles)
        lines = []
        for index in sorted({*self._lines, *self._inserted}):
            lines += [
                self._joined(cells + [""] * (width - len(cells))) for cells in self._inserted.get(index, [])
            ]
            if index in self._lines:
                short = (
                    width - len(self._cells(index)) if index in self.rows and width > self.header.width else 0
                )
                lines.append(self._lines[index] + separator * short)
        text = self._newline.join(lines).rstrip("\r\n") + self._newline
        start = self.path.read_bytes()[:4] if self.path.is_file() else b""
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return mark + text.encode(encoding)
        try:
            return text.encode(self._encoding.removesuffix("-sig"))
        except UnicodeError:  # a legacy code page that lacks a letter of a new label
            return text.encode("utf-8-sig")

    def _place(self, column: str) -> int | None:
        if column in self.header.places:
            return self.header.places[column]
        return self.titles.index(column) if column in self.titles else None

    def _cells(self, row: int) -> list[str]:
        return split(self._lines[row], self.header.separator)

    def _filled(self, cells: list[str], values: Mapping[str, str]) -> list[str]:
        for column, value in values.items():
            place = self._place(column)
            if place is None and value:
                place, separator = len(self.titles), self.header.separator
                self.titles.append(column)
                titles = self._lines[self.header.line].rstrip(separator + " ")
                self._lines[self.header.line] = titles + separator + self._joined([escaped(column)])
            if place is not None:
                cells += [""] * (place + 1 - len(cells))
                cells[place] = escaped(value)
        return cells

    def _joined(self, cells: list[str]) -> str:
        separator, line = self.header.separator, io.StringIO()
        # Quotes keep a reader from taking the row for a comment, or from skipping an empty cell.
        misleading = separator == SPACES or re.match(r"[#%]|//", cells[0])
        csv.writer(
            line, delimiter=separator, quoting=csv.QUOTE_ALL if misleading else csv.QUOTE_MINIMAL
        ).writerow(cells)
        return line.getvalue().removesuffix("\r\n")


def manifest_table(path: Path, content: bytes | None = None) -> EditableTable:
    """A manifest, ready to edit. `content` is for one that is not on disk yet."""
    table = EditableTable.parse(
        open_table(path) if content is None else TextFile(path, content), find_manifest_header
    )
    if table is None:
        raise InputError(f"{path}: this is not a dataset's manifest, which has a column named 'file'")
    return table
