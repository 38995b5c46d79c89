"""A label at every moment: what it trains from, when it decides, and how it is scored."""

import numpy as np
import pytest

import echolet
from echolet.data.dataset import Entry
from echolet.data.spans import Events
from echolet.tasks import task_named
from echolet.tasks.base import Case
from support.synthetic import CHANNELS, LABELS, RATE, recording


def stream(seed):
    """Eight seconds of each label, twice, and the label of each sample."""
    parts = [recording("classify", 10 * seed + turn, (seed + turn) % 3, samples=400) for turn in range(6)]
    return np.vstack([signals for signals, _ in parts]), np.repeat([label for _, label in parts], 400)


def write(folder, unlabelled=slice(0)):
    rows = ["file,subject,rate"]
    for seed in range(3):
        signals, labels = stream(seed)
        labels[unlabelled] = ""
        lines = [f"{x:.4f},{y:.4f},{z:.4f},{label}" for (x, y, z), label in zip(signals, labels, strict=True)]
        (folder / f"{seed}.csv").write_text("\n".join(["x,y,z,label", *lines]))
        rows.append(f"{seed}.csv,p{seed},{RATE}")
    (folder / "dataset.csv").write_text("\n".join(rows))
    return folder / "dataset.csv"


def accuracy(model, seed=9):
    signals, labels = stream(seed)
    found = model.predict(signals)
    return np.mean(found["label"] == labels[np.rint(found["time"] * RATE).astype(int)])


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return write(tmp_path_factory.mktemp("activity"))


@pytest.fixture(scope="module")
def model(manifest):
    return echolet.train(manifest)


def test_a_label_column_gives_a_model_that_decides_at_a_steady_rate(model):
    found = model.predict(stream(9)[0])
    assert (model.task, model.channels, model.labels) == ("activity", CHANNELS, LABELS)
    assert list(found.columns) == ["time", "label", *(f"score_{label}" for label in LABELS)]
    assert np.ptp(np.diff(found["time"])) < 1e-6 and found["time"][1] - found["time"][0] <= 0.25
    assert accuracy(model) > 0.88


def test_it_is_causal_in_any_chunking(model):
    signals, live = stream(9)[0], model.stream()
    rows = [row for chunk in np.array_split(signals[:1000], 37) for row in live.feed(chunk)]
    assert rows == list(model.predict(signals))[: len(rows)] and len(rows) > 50


@pytest.mark.parametrize("target", ["cortex-m0", "onnx"])
def test_it_verifies(model, target):
    assert model.verify(stream(9)[0][:300], on=target)["ok"]


def test_spans_and_one_label_a_recording_train_it_too(datasets):
    signals, labels = map(list, zip(*map(stream, range(3)), strict=True))
    spans = [[(8 * turn, 8 * turn + 8, each[400 * turn]) for turn in range(6)] for each in labels]
    assert (
        accuracy(echolet.train(signals, events=spans, task="activity", rate=RATE, channels=CHANNELS)) > 0.88
    )
    assert accuracy(echolet.train(datasets["classify"], task="activity")) > 0.7


def test_unlabelled_samples_teach_nothing(tmp_path):
    model = echolet.train(write(tmp_path, slice(100, 700)))
    assert model.labels == LABELS and accuracy(model) > 0.85


def test_scores_count_labelled_samples_against_the_latest_decision():
    task, entry = (
        task_named("activity"),
        Entry(echolet.Recording(np.zeros(100), None, 10), events=Events([0, 4], [3, 10], ["a", "b"])),
    )
    found = {"time": np.array([1.0, 5.0, 9.0]), "label": np.array(["a", "b", ""], object)}
    scores = task.scores(
        ["a", "b"], [task.tally(["a", "b"], Case(entry, 10.0, rate=10, stretches=[(0.0, 100)]), found)]
    )
    # Of a's 30 samples 20 are right; of b's 60, 40 are right and 10 are taken for a.
    assert scores["macro_f1"] == pytest.approx((2 * 20 / (30 + 30) + 2 * 40 / (60 + 40)) / 2)
    assert (scores["accuracy"], scores["coverage"], scores["delay"]) == pytest.approx((60 / 90, 70 / 90, 1.0))


def test_smoothing_costs_a_delay_that_is_reported(manifest, model):
    delays = [
        echolet.evaluate(manifest, config=model.config | {"head": {"smoothing": seconds}})["delay"]
        for seconds in (0, 2)
    ]
    assert delays[1] > delays[0] + 0.8


@pytest.mark.parametrize("task", ["activity", "classify"])
def test_a_least_score_makes_it_say_unknown(task, datasets, model):
    config = (model if task == "activity" else echolet.train(datasets["classify"])).config
    signals = recording("classify", 50, 1)[0]
    for least, label in {0.3: LABELS[1], 2.0: ""}.items():
        strict = echolet.train(
            datasets["classify"], config=config | {"head": config["head"] | {"min_score": least}}
        )
        assert (strict.task, strict.predict(signals)["label"][-1]) == (task, label)


def test_the_report_has_a_timeline_a_forest_and_coverage(manifest, model, tmp_path):
    scores = echolet.evaluate(manifest, config=model.config, report=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'id="timeline"' in page and 'id="coverage"' in page and scores["verified"]
    assert min(scores["macro_f1"], scores["forest"]["macro_f1"]) > 0.75 > 0.4 > scores["chance"]
    assert scores["float"]["macro_f1"] == pytest.approx(scores["macro_f1"], abs=0.02)


def test_arrays_take_a_label_for_each_sample(model):
    signals, labels = zip(*(stream(seed) for seed in range(3)), strict=True)
    about = {"rate": RATE, "channels": CHANNELS}
    rounded = [np.round(each, 4) for each in signals]
    again = echolet.train(rounded, labels=labels, subjects=["p0", "p1", "p2"], **about)
    assert again.fingerprint == model.fingerprint
    assert echolet.train(signals[0], labels=[None, np.nan, *labels[0][2:]], **about).labels == LABELS
    with pytest.raises(echolet.InputError, match="2400 samples and 2399 labels"):
        echolet.train(signals[0], labels=labels[0][1:], **about)


def test_a_label_that_was_never_tested_is_named():
    signals, labels = stream(0)
    with pytest.warns(echolet.DataWarning, match="nothing labelled 'left', 'right' was tested"):
        echolet.evaluate(signals, labels=labels, rate=RATE)


def test_mostly_unlabelled_time_gets_a_warning(datasets):
    with pytest.warns(echolet.DataWarning, match="over half of the time is unlabelled.*--task events"):
        echolet.train(datasets["events"], task="activity")


def test_the_confusion_matrix_accounts_for_samples_with_no_label(cli, manifest):
    arguments = ["evaluate", manifest, "--set", "head.min_score=0.95", "--set", "reservoir.leak=0.3"]
    scores = cli(*arguments, "--json")
    assert min(scores["unanswered"]) > 0
    assert (np.sum(scores["confusion"]["matrix"], axis=1) + scores["unanswered"]).tolist() == [2400] * 3
    assert "no label  precision" in cli(*arguments)


def test_a_recording_too_short_for_a_decision_gets_a_warning(cli, datasets, tmp_path):
    echolet.train(datasets["activity"], config={"pool.window": 0.2, "reservoir.leak": 0.5}).save(
        tmp_path / "m.echolet"
    )
    (tmp_path / "short.csv").write_text("x,y,z\n" + "0,0,0.5\n0,0.5,0\n" * 2)
    printed = cli(
        "predict", tmp_path / "m.echolet", tmp_path / "short.csv", "--rate", RATE, "-o", tmp_path / "out"
    )
    assert "ends before the model's first result" in printed
