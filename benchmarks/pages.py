"""The measured tables in the manual's pages."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _marked(name: str) -> re.Pattern[str]:
    return re.compile(rf"(<!-- {name} -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def read_table(page: str, name: str) -> list[list[str]]:
    """Its header and its rows, as cells."""
    found = _marked(name).search((DOCS / page).read_text(encoding="utf-8"))
    if not found:
        sys.exit(f"{DOCS / page}: it has no place for the table {name}")
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in found[2].splitlines())
    return [header, *rows]


def replace_table(page: str, name: str, text: str) -> None:
    old = (DOCS / page).read_text(encoding="utf-8")
    new, count = _marked(name).subn(lambda found: f"{found[1]}{text}\n{found[3]}", old)
    if count != 1:
        sys.exit(f"{DOCS / page}: it has no place for the table {name}")
    (DOCS / page).write_text(new, encoding="utf-8")
