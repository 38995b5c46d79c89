"""Make the heartbeats dataset from the MIT-BIH Arrhythmia Database."""

import sys
from pathlib import Path

from echolet_codegen.errors import require

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from preparing import Rows, copy, run

# The 44 unpaced records, in the usual DS1 and DS2 division.
SPLITS = {
    "train": "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230",
    "test": "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234",
}


def download(folder: Path) -> None:
    wfdb = require("wfdb", "formats", "downloading from PhysioNet")
    wfdb.dl_database("mitdb", str(folder), " ".join(SPLITS.values()).split(), ["atr"])


def convert(source: Path, output: Path) -> Rows:
    """Echolet reads WFDB records as they are, so they are only copied and listed."""
    rows: Rows = []
    for split, records in SPLITS.items():
        for record in records.split():
            if (
                header := min(source.rglob(f"{record}.hea"), key=lambda p: len(p.parts), default=None)
            ) is None:
                raise ValueError(f"{source}: record {record} is missing")
            for suffix in (".hea", ".dat", ".atr"):
                copy(header.with_suffix(suffix), output / f"{record}{suffix}")
            rows.append({"file": header.name, "subject": record, "events": f"{record}.atr", "split": split})
    return rows


if __name__ == "__main__":
    run(__doc__, download, convert)
