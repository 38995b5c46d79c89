"""Make the tapping dataset from the finger-tapping parkinsonisms database."""

import sys
from collections import Counter
from pathlib import Path

from scipy.io import loadmat

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from preparing import Rows, copy, from_github, run

REPOSITORY = "innovation-center-etf/FINGER-TAPPING-PARKINSONISMS-DATABASE"
COMMIT = "081d480d93214bed836963af854d4be00daaf21e"
# The database has two other diagnoses, MSA and PSP, which are left out.
LABELS = {"CTRL": "control", "PD": "parkinson"}


def convert(source: Path, output: Path) -> Rows:
    """Echolet reads these MATLAB files as they are. Each says whose it is, whatever its name."""
    trials = {}
    for path in sorted(source.rglob("*.mat")):
        facts = loadmat(path, variable_names=["diagnosis", "person_id"], squeeze_me=True)
        if label := LABELS.get(str(facts.get("diagnosis"))):
            trials.setdefault(path.read_bytes(), (path, str(facts["person_id"]), label))
    rows: Rows = []
    counts: Counter[str] = Counter()
    for path, subject, label in sorted(trials.values(), key=lambda trial: trial[1]):
        if not subject.isalnum():
            raise ValueError(f"{path}: {subject!r} is not a person's code")
        counts[subject] += 1
        name = f"{subject}_{counts[subject]}.mat"
        copy(path, output / name)
        rows.append({"file": name, "subject": subject, "label": label})
    return rows


if __name__ == "__main__":
    run(__doc__, from_github(REPOSITORY, COMMIT, ".mat"), convert)
