import os

import numpy as np
import pytest

import echolet
from echolet.data import cache
from echolet.data.dataset import Entry, open_dataset
from support.samples import SIGNALS, heard, save, table
from support.writers import write_wfdb


@pytest.fixture
def parsed(monkeypatch):
    """The paths that are parsed, with a cache that holds just two small recordings in memory."""
    paths = []
    for name in ("read_file", "read_parts"):
        reader = getattr(cache, name)
        monkeypatch.setattr(
            cache, name, lambda path, request, r=reader: paths.append(path) or r(path, request)
        )
    monkeypatch.setattr(cache, "CAPACITY", 12_000)
    cache.clear()
    yield paths
    cache.clear()


@pytest.mark.parametrize("channels", [None, ["acc_x", "acc_z"]])
def test_each_file_is_parsed_once_for_all_passes_and_folds(tmp_path, parsed, channels):
    files = [save(tmp_path, table(signals=SIGNALS * (1 + i)), f"{i % 2}/{i}.csv") for i in range(6)]
    heard(
        echolet.evaluate,
        tmp_path,
        subjects=list("abcabc"),
        channels=channels,
        config={"reservoir.units": 8, "reservoir.kind": "esn"},
    )
    assert sorted(parsed) == sorted(files)
    for number, file in enumerate(files):
        signals = Entry(file).load(["acc_x", "acc_z"]).signals
        assert signals == pytest.approx(SIGNALS[:, ::2] * (1 + number)) and not signals.flags.writeable
    assert cache._store._size <= cache.CAPACITY


def test_memory_is_given_back_once_the_recordings_do_not_all_fit(tmp_path, parsed):
    entries = [Entry(save(tmp_path, table(), f"{i}.csv")) for i in range(4)]
    held = [entry.load() and len(cache._store._memory) for entry in entries * 2]
    assert held == [1, 2, 1, 1, 1, 1, 1, 1] and len(parsed) == 4


def test_a_long_table_is_parsed_once_for_all_its_recordings(tmp_path, parsed):
    path = save(tmp_path, table([f"{i // 10},{i / 50}" for i in range(120)]).replace("time", "subject,time"))
    assert np.array_equal(np.vstack([entry.load().signals for entry in open_dataset(path).entries]), SIGNALS)
    assert parsed == [path]


def test_with_no_room_on_disk_files_are_parsed_again(tmp_path, parsed, monkeypatch):
    monkeypatch.setattr(cache, "DISK_CAPACITY", 0)
    entries = [Entry(save(tmp_path, table(), f"{i}.csv")) for i in range(4)]
    assert all(np.array_equal(entry.load().signals, SIGNALS) for entry in entries * 2) and len(parsed) == 8


def test_a_rewritten_signal_file_of_a_wfdb_record_is_read_again(tmp_path):
    entry, samples = Entry(write_wfdb(tmp_path, "rec")), tmp_path / "rec.dat"
    before = entry.load().signals
    samples.write_bytes(bytes(samples.stat().st_size))
    os.utime(samples, (1, 1))
    assert not np.array_equal(heard(entry.load)[0].signals, before)
