"""The README's tables, which repeat cells of the manual's."""

from pages import read_table, replace_table, table

_ERRORS = ("`peaks`", "`regress`")
# Each study's table, and how the rows of its tuned and its default model begin.
_USUAL = "**Echolet**", "Echolet, no"
_STUDIES = {
    "Ten gestures, new people: F1": ("gestures-personalising", "`config.toml`", "none"),
    "MIT-BIH heartbeats: F1": ("heartbeats", *_USUAL),
    "Parkinson's from finger tapping: AUC": ("tapping", *_USUAL),
    "Autism from gait: AUC": ("gait", *_USUAL),
    "Knee angle from EMG, a model for each recording: RMSE (°)": ("knee", *_USUAL),
}


def _row(rows: list[list[str]], start: str) -> list[str]:
    return next(row for row in rows if row[0].startswith(start))


def suite() -> str:
    """Each set, beside the opponent that scores best on it."""
    header, *rows = read_table("benchmarks.md", "suite")
    lines = []
    for name, task, ours, *cells in rows:
        sign = -1 if task in _ERRORS else 1
        opponents = [(who, cell) for who, cell in zip(header[5:], cells[2:], strict=True) if cell]
        who, theirs = max(opponents, key=lambda pair: sign * float(pair[1].rstrip("%")))
        lead = sign * (float(ours.rstrip("%")) - float(theirs.rstrip("%")))
        lines.append(
            [name, f"**{ours}**" if lead > 0 else ours, f"{f'**{theirs}**' if lead < 0 else theirs} {who}"]
        )
    lines.append(["sets won", *(sum(line[side].startswith("**") for line in lines) for side in (1, 2))])
    return table(["set", "Echolet", "strongest opponent"], lines)


def turned() -> str:
    header, *rows = (row[:4] for row in read_table("benchmarks.md", "turned"))
    return table(header, [row for row in rows if row[0] in ("`activities`", "`falls`", "`motionsense`")])


def studies() -> str:
    lines = []
    for job, (name, *starts) in _STUDIES.items():
        rows = read_table("studies.md", name)
        lines.append([job, *(_row(rows, start)[1].split()[0] for start in starts)])
    _, ours, mean = _row(read_table("studies.md", "knee-people"), "walking")
    lines.append([f"The same on new people, walking, where the mean gives {mean}", ours, ""])
    return table(["job", "tuned", "no configuration"], lines)


TABLES = {"suite": suite, "turned": turned, "studies": studies}


def update() -> None:
    for name, make in TABLES.items():
        replace_table("../README.md", name, make())
