"""Every key that a release's --json reports had is still there, with the same type. New keys are fine.

In reports.txt, each paragraph is a command line and the key paths of its report.
"""

import re
from pathlib import Path

import pytest

from compatibility import commands

HERE = Path(__file__).parent
REPORTS = [
    pytest.param(path.parent, line, paths.split(), id=f"{path.parent.name}/{line}")
    for path in sorted(HERE.glob("v*/reports.txt"))
    for line, paths in (part.split("\n", 1) for part in path.read_text(encoding="utf-8").split("\n\n"))
]


def promises_more(case):
    """A later release's line is worth running only if it has a key that no earlier release recorded for it."""
    _, line, paths = case.values
    earlier = [other.values[2] for other in REPORTS[: REPORTS.index(case)] if other.values[1] == line]
    return not earlier or bool(set(paths).difference(*earlier))


@pytest.mark.parametrize(("release", "line", "paths"), list(filter(promises_more, REPORTS)))
def test_no_key_has_gone(release, line, paths, workspace, built_today, tmp_path):
    device = built_today(release / "device.c") if "PORT" in line else None
    report, _ = commands.report(line, workspace(release), tmp_path, device)
    assert set(paths) - set(commands.key_paths(report)) == set()


@pytest.mark.parametrize("release", sorted(HERE.glob("v[0-9]*")), ids=lambda path: path.name)
def test_every_command_with_a_report_is_recorded(release):
    released = re.findall(r"command (\S+) --json", (release / "surface.txt").read_text(encoding="utf-8"))
    assert {case.values[1].split()[0] for case in REPORTS if case.values[0] == release} == set(released)
