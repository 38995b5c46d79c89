import csv
import tracemalloc

import numpy as np
import pytest

import echolet
from echolet.inference.result import joined
from echolet.inference.scale import scale_fault
from echolet_codegen.reference.numpy_runner import Reference
from support.synthetic import CHANNELS, RATE, TASKS, recording

HEADERS = {
    "events": ["start", "end", "label", "score"],
    "peaks": ["time", "score"],
    "classify": ["label", "score_left", "score_right", "score_up"],
    "regress": ["time", "angle"],
    "activity": ["time", "label", "score_left", "score_right", "score_up"],
}


@pytest.mark.parametrize("task", TASKS)
def test_the_command_writes_what_the_api_gives(task, cli, models, datasets, tmp_path):
    report = cli("predict", models[task], datasets[task], "-o", tmp_path, "--json")
    predictions = echolet.load(models[task]).predict(datasets[task])
    assert [item["rows"] for item in report["recordings"]] == [len(rows) for rows in predictions]
    with (tmp_path / "take4.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == HEADERS[task]
    assert rows == [[str(value) for value in row.values()] for row in predictions[4]] != []


@pytest.mark.parametrize("task", TASKS)
def test_a_stream_gives_the_references_results_in_any_chunks(task, models):
    model, (signals, _) = echolet.load(models[task]), recording(task, 20)
    stream, whole = model.stream(), model.predict(signals)
    for chunks in (np.split(signals, [0, 1, 77, 77, 400]), signals):
        assert list(joined([*map(stream.feed, chunks), stream.finish()])) == list(whole)
    reference = Reference(model.bundle.program)
    trace, last = reference.feed(model.bundle.to_counts(signals)), reference.finish()
    results = [*trace.results[trace.fired], *([] if last is None else [last])]
    assert list(whole.columns.values())[-1] == pytest.approx(
        [r[-1] * model.bundle.outputs[-1].count_size for r in results]
    )


def test_columns_match_by_name(models):
    model, (signals, _) = echolet.load(models["events"]), recording("events", 20)
    shuffled = echolet.Recording(signals[:, [2, 0, 0, 1]], ["z", "x", "other", "y"], RATE)
    assert list(model.predict(shuffled)) == list(model.predict(signals))
    with pytest.raises(echolet.InputError, match="'y'"):
        model.predict(echolet.Recording(signals, ["x", "other", "z"], RATE))


def test_another_rate_is_never_used_silently(cli, models, datasets, tmp_path):
    model, (signals, events) = echolet.load(models["events"]), recording("events", 20)
    with pytest.warns(echolet.DataWarning, match="100 Hz to 50 Hz"):
        found = model.predict(signals.repeat(2, axis=0), rate=100)
    assert list(found["label"]) == [label for *_, label in events]
    assert "--rate" in cli(
        "predict", models["events"], datasets["events"].with_name("take0.csv"), "-o", tmp_path, status=2
    )


def test_another_unit_is_noticed(cli, models, tmp_path):
    signals, _ = recording("classify", 20)
    np.savetxt(tmp_path / "big.csv", signals * 9.81, delimiter=",", header=",".join(CHANNELS), comments="")
    for command in (["predict", "-o", tmp_path / "out"], ["verify"]):
        assert "clips the model's range" in cli(
            *command, models["classify"], tmp_path / "big.csv", "--rate", RATE
        )


def test_a_long_gap_resets_the_state_and_keeps_the_times(models):
    model, (signals, _) = echolet.load(models["events"]), recording("events", 20)
    broken = echolet.Recording(np.vstack([signals, signals]), CHANNELS, RATE, breaks=[(len(signals), 100.0)])
    once, twice = model.predict(signals), model.predict(broken)
    assert twice["start"] == pytest.approx(np.r_[once["start"], once["start"] + 100])
    assert list(twice["score"]) == list(once["score"]) * 2


def test_predictions_never_replace_recordings_or_each_other(cli, models, datasets, tmp_path):
    manifest = datasets["classify"]
    assert "overwrite" in cli("predict", models["classify"], manifest, "-o", manifest.parent, status=2)
    for folder, take in (("left", 0), ("right", 1)):
        (tmp_path / "in" / folder).mkdir(parents=True)
        (tmp_path / "in" / folder / "1.csv").write_bytes(manifest.with_name(f"take{take}.csv").read_bytes())
    cli("predict", models["classify"], tmp_path / "in", "--rate", RATE, "-o", tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["left_1.csv", "right_1.csv"]


@pytest.mark.parametrize("samples", [np.zeros((5, 2)), [[1, 2, np.nan]], "text", np.zeros((2, 2, 3))])
def test_a_stream_refuses_bad_samples(samples, models):
    with pytest.raises(echolet.InputError):
        echolet.load(models["events"]).stream().feed(samples)


def test_checking_a_long_recordings_scale_does_not_copy_it(models):
    bundle, signals = echolet.load(models["events"]).bundle, np.full((2_000_000, len(CHANNELS)), 1e-9)
    tracemalloc.start()
    fault = scale_fault(bundle, signals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "far too small" in fault and peak < signals.nbytes / 4
