"""Make the gait dataset from the Kinect recordings of Al-Jubouri, Hadi Ali and Rajihy."""

import re
import sys
from pathlib import Path

import numpy as np

from echolet_codegen.errors import require

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from preparing import Rows, from_github, run, write_signals

REPOSITORY = "annxpugx/IC_AutismDiagnosis"
COMMIT = "504acf6cba80ec3e9d1af3d1ac09325263e3fada"
LABELS = {"asd": "autistic", "td": "typical"}
GROUPS = {"children with ASD": "asd", "Typical": "td"}
JOINTS = 25
RATE = 30


def workbooks(source: Path) -> dict[str, Path]:
    """Each child's own recording, at GROUP/NUMBER/video/8.xlsx or renamed as asd_01.xlsx. The rest are augmented."""
    found = {}
    for path in source.rglob("*.xlsx"):
        if re.fullmatch(r"(asd|td)_\d\d", path.stem):
            found[path.stem] = path
        elif match := re.search(rf"/({'|'.join(GROUPS)})/(\d+)/video/\d+\.xlsx$", path.resolve().as_posix()):
            found[f"{GROUPS[match[1]]}_{int(match[2]):02}"] = path
    return dict(sorted(found.items()))


def convert(source: Path, output: Path) -> Rows:
    calamine = require("python_calamine", "formats", "reading workbooks")
    rows: Rows = []
    owners: dict[bytes, str] = {}
    for name, path in workbooks(source).items():
        header, *frames = calamine.CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
        joints = slice(1, 1 + 3 * JOINTS)
        positions = np.array([frame[joints] for frame in frames], float)
        channels = [f"{joint}_{axis}" for joint in header[joints][::3] for axis in "xyz"]
        write_signals(output / f"{name}.csv", channels, positions, "%.2f")
        # Some children's folders hold the same frames; as one subject, they never straddle a fold.
        keys = [frame.tobytes() for frame in positions.round(2) + 0.0]
        subject = next((owners[key] for key in keys if key in owners), name)
        owners |= dict.fromkeys(keys, subject)
        label = LABELS[name.partition("_")[0]]
        rows.append({"file": f"{name}.csv", "subject": subject, "label": label, "rate": RATE})
    return rows


if __name__ == "__main__":
    run(__doc__, from_github(REPOSITORY, COMMIT, ".xlsx"), convert)
