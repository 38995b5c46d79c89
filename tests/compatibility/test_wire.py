"""Today's host works with a release's firmware, and today's firmware with a release's host.

wire.zip holds the C that the release exported, and its host's conversations with that C. The host is tested
against the C itself rather than a replay, because a host may batch, repeat and order its requests as it likes.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from compatibility import commands, firmware, wire


def conversations():
    for path in sorted(Path(__file__).parent.glob("v*/wire.zip")):
        for found in json.loads(zipfile.Path(path, "conversations.json").read_text(encoding="utf-8")):
            yield pytest.param(
                path.parent, found, id=f"{path.parent.name}/{found['command'] or found['device']}"
            )


CONVERSATIONS = list(conversations())


def replay(program, release, conversation):
    """Send the released host's bytes. Returns the device's replies, and the recorded ones."""
    requests, replies = (
        list(map(bytes.fromhex, side)) for side in zip(*conversation["exchanges"], strict=True)
    )
    with firmware.running(program, release, conversation["device"]) as exchange:
        return b"".join(map(exchange, requests)), b"".join(replies)


@pytest.mark.parametrize(("release", "conversation"), CONVERSATIONS)
def test_todays_firmware_answers_the_released_host(release, conversation, built_today):
    sent, recorded = replay(built_today(release / "device.c"), release, conversation)
    assert wire.as_released_host_reads(sent, recorded) == wire.as_released_host_reads(recorded, recorded)


@pytest.mark.parametrize(("release", "conversation"), [c for c in CONVERSATIONS if c.values[1]["command"]])
def test_todays_host_completes_the_conversation(
    release, conversation, workspace, released_firmware, tmp_path
):
    line, program = conversation["command"], released_firmware(release)
    sent, recorded = replay(program, release, conversation)
    assert sent == recorded, "this is not the firmware that was recorded"
    report, _ = commands.report(line, workspace(release), tmp_path, program)
    match line.split()[0]:
        case "verify" if "FAULTY_PORT" in line:
            assert (report["mismatch"]["sample"], report["mismatch"]["stage"]) == (0, "saturations")
        case "verify":
            assert (report["ok"], report["selftest"], report["samples"]) == (True, True, 120)
            assert (report["board"], report["emulated"]) == ("test board", True)
        case "live":
            assert report["agreed"] == report["samples"] >= 250
            assert report["decisions"]
        case "record":
            saved = np.genfromtxt(report["file"], delimiter=",", names=True, usecols=["x", "y", "z"])
            sensor = np.loadtxt(release / "input.csv", delimiter=",", skiprows=1)
            assert report["rate"] == 50
            np.testing.assert_allclose(saved.tolist(), sensor[:50], atol=0.001)
        case "adapt" | "send":
            assert (report["sent"], report["stored"]) == (True, True)
        case _:
            assert report["selftest"]
