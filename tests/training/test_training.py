import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import echolet
from echolet.readout.gram import gram
from echolet.readout.moments import Moments
from echolet.readout.solvers import penalised_factor, solve_pseudo_inverse, solve_ridge
from echolet.reservoir.network import Network
from echolet.reservoir.wiring import spectral_radius
from support.synthetic import CHANNELS, LABELS, RATE, TASKS, recording, small_config, write_dataset


def regression_error(config):
    (first, second), (signals, truth) = (
        zip(*(recording("regress", seed) for seed in range(6)), strict=True),
        recording("regress", 9),
    )
    model = echolet.train(list(first), targets=list(second), rate=RATE, config=config)
    assert model.verify(signals[:100])["ok"]
    found = model.predict(signals)
    return (
        np.sqrt(np.mean((found["target1"] - truth[np.rint(found["time"] * RATE).astype(int)])[5:] ** 2))
        / truth.std()
    )


@pytest.mark.parametrize(
    "config",
    [
        {},
        {"reservoir.wiring": "random", "reservoir.connectivity": 0.1, "reservoir.fan_in": 3},
        {"reservoir.spectral_radius": 1.1, "reservoir.input_scaling": 1.0, "reservoir.leak": 0.5},
        {"reservoir.leak": [0.2, 0.9], "reservoir.activation": "logistic", "reservoir.bias": 2.0},
        {"reservoir.join_input": True, "training.washout": 0.2, "training.noise": 0.02},
        {"reservoir.leak_inside": True},
        {"reservoir.kind": "ip"},
        {"reservoir.kind": "ip", "reservoir.activation": "logistic"},
        {"reservoir.kind": "r2sp"},
        {"reservoir.kind": "nvar", "reservoir.delays": 3},
        {"readout.method": "pinv"},
        {"readout.method": "force", "readout.alpha": 0.01},
        {"readout.bits": 8, "readout.rate": 25},
        {"readout.adaptive": True},
        {"input.count_size": 1e-7},
        {"input.count_size": {"ch1": 0.01}},
    ],
    ids=str,
)
def test_each_option_learns_and_verifies(config):
    assert regression_error(config) < 0.2


@pytest.mark.parametrize("task", TASKS)
def test_defaults_learn_each_task(task, datasets):
    config = {"data.targets": "angle"} if task == "regress" else {}
    scores = echolet.evaluate(datasets[task], config=config)
    metric = scores["metric"]
    assert (scores["task"], scores["protocol"]) == (task, "subject")
    # The made-up activities change every 4 s, and the moments that it takes to follow them count as wrong.
    least = 0.9 if task == "activity" else 0.95
    assert scores[metric] < 0.3 * scores["baseline"][metric] if task == "regress" else scores[metric] > least
    assert scores["float"][metric] == pytest.approx(scores[metric], rel=0.05)


@pytest.mark.parametrize("task", TASKS)
def test_the_same_data_and_seed_give_the_same_file_on_any_number_of_threads(
    task, datasets, models, monkeypatch
):
    for threads in ("1", "3"):
        monkeypatch.setenv("ECHOLET_THREADS", threads)
        assert (
            echolet.train(datasets[task], config=small_config(task)).bundle.to_bytes()
            == models[task].read_bytes()
        )
    model = echolet.load(models[task])
    assert echolet.train(datasets[task], config=model.config).bundle.to_bytes() == models[task].read_bytes()
    assert echolet.train(datasets[task], config=model.config, seed=1).fingerprint != model.fingerprint


def test_test_rows_are_never_read(tmp_path):
    manifest = write_dataset(tmp_path, "classify")
    expected = echolet.train(manifest, config=small_config("classify")).fingerprint
    header, *rows = manifest.read_text().splitlines()
    (tmp_path / "held.csv").write_text("not a recording")
    manifest.write_text(
        "\n".join([f"{header},split", *(f"{row},train" for row in rows), "held.csv,q,50,new,test"])
    )
    assert echolet.train(manifest, config=small_config("classify")).fingerprint == expected


@pytest.mark.filterwarnings("ignore:.*same samples")
def test_memory_does_not_grow_with_the_dataset(monkeypatch):
    monkeypatch.setenv("ECHOLET_THREADS", "1")
    # What is held to choose among designs is bounded; these bounds are lowered so that six recordings reach them.
    monkeypatch.setattr("echolet.training.search.choosing._INPUT_VALUES", 18000)
    monkeypatch.setattr("echolet.training.search.choosing._LEAST_SAMPLES", 750)
    monkeypatch.setattr("echolet.corpus.sample._MIN_EXCERPTS", 3)
    monkeypatch.setattr("echolet.training.search.signals._EXCERPTS", 3)
    monkeypatch.setattr("echolet.corpus.batches._HELD_VALUES", 2**15)
    monkeypatch.setattr("echolet.corpus.batches._BATCH_VALUES", 2**13)
    monkeypatch.setattr("echolet.training.running._MAX_VALUES", 2**18)
    signals, events = recording("events", 0, samples=2000)
    peaks = []
    for count in (6, 6, 60):
        tracemalloc.start()
        echolet.train([signals] * count, events=[events] * count, rate=RATE, config={"frontend": []})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Only the events of the 54 more recordings are kept; their samples alone would more than double the peak.
    assert peaks[2] < 1.2 * peaks[1]


def test_the_models_rate_is_its_own_key(datasets):
    assert echolet.train(datasets["events"], rate=25, config=small_config("events")).rate == RATE
    with pytest.warns(echolet.DataWarning, match="resampled from 50 Hz to 25 Hz"):
        assert (
            echolet.train(datasets["events"], config=small_config("events") | {"input.rate": 25}).rate == 25
        )


def test_a_fixed_count_size_takes_raw_sensor_values():
    signals, events = recording("events", 0)
    model = echolet.train(signals, events=events, rate=RATE, config={"input.count_size": 1 / 4096})
    assert model.count_sizes == [1 / 4096] * 3
    assert list(model.predict(signals)["label"]) == [label for *_, label in events]


@pytest.mark.parametrize("allowed", ["()", "('AVX2',)"])
def test_a_host_with_fewer_instructions_trains_the_same_model(allowed, datasets, models):
    script = "import sys, echolet, echolet_codegen.build.toolchain as t; real = t.cpu_has; "
    script += f"t.cpu_has = lambda *wanted: wanted == {allowed} and real(*wanted); "
    script += "print(echolet.train(sys.argv[1], config={'reservoir.units': 30}).fingerprint)"
    found = subprocess.check_output([sys.executable, "-c", script, datasets["events"]], text=True)
    assert found.strip() == echolet.load(models["events"]).fingerprint


def test_solvers_agree_with_least_squares():
    rng = np.random.default_rng(0)
    states, targets = rng.integers(-9000, 20000, (200, 8)), rng.integers(0, 4096, (200, 2)).astype(float)
    moments = Moments(gram(states[:70], targets[:70]) + gram(states[70:], targets[70:]), 8)
    assert np.array_equal(moments.matrix, gram(states, targets))
    centred = (states - states.mean(axis=0)) / 32768
    ridge = np.linalg.solve(centred.T @ centred + 3 * np.eye(8), centred.T @ targets)
    assert np.allclose(solve_ridge(moments, 3, penalised_factor(moments, 3)).weights * 32768, ridge)
    assert np.allclose(solve_pseudo_inverse(moments).weights * 32768, np.linalg.pinv(centred) @ targets)


@pytest.mark.parametrize(("units", "count"), [(3, 1), (20, 2), (200, 4), (150, 75)])
@pytest.mark.parametrize("seed", range(4))
def test_the_spectral_radius_is_measured_well(units, count, seed):
    rng = np.random.default_rng(seed)
    sources = np.array([np.sort(rng.choice(units, count, replace=False)) for _ in range(units)])
    weights, dense = rng.normal(size=sources.shape), np.zeros((units, units))
    np.put_along_axis(dense, sources, weights, axis=1)
    assert spectral_radius(sources, weights) == pytest.approx(
        np.abs(np.linalg.eigvals(dense)).max(), rel=0.005
    )


@pytest.mark.parametrize("wiring", ["ring", "random"])
def test_the_integer_reservoir_has_the_radius_asked_for(wiring, datasets):
    config = {"reservoir": {"units": 40, "kind": "esn", "wiring": wiring, "spectral_radius": 1.3}}
    network = Network.of(echolet.train(datasets["events"], config=config).bundle.program.stages[1])
    dense = np.zeros((40, 43))
    dense[network.rows, network.columns] = network.weights
    assert np.abs(np.linalg.eigvals(dense[:, :40])).max() == pytest.approx(1.3, rel=0.01)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"reservoir.kind": "ip", "reservoir.ip_rate": 50.0}, "intrinsic plasticity diverged"),
        (
            {"reservoir.kind": "nvar", "reservoir.delays": 4000, "reservoir.order": 5},
            "features, and the limit is 4,096",
        ),
        ({"training.washout": 60}, "too short to train on"),
        ({"data.channels": ["x", "w"]}, "take0.csv.*'w'"),
        ({"input.count_size": 16384}, "size of one count, not the counts in a unit"),
        ({"task": "peaks"}, "suit --task events"),
        ({"task": "regress"}, "data.targets"),
    ],
)
def test_what_cannot_be_trained_is_explained(config, message, datasets):
    with pytest.raises(echolet.InputError, match=message):
        echolet.train(datasets["events"], config=config)


def test_arrays_and_files_give_the_same_model(models):
    pairs = [recording("classify", number, number % 3) for number in range(9)]
    model = echolet.train(
        np.array([signals.round(5) for signals, _ in pairs]),
        labels=[label for _, label in pairs],
        subjects=[f"p{number // 3}" for number in range(9)],
        rate=RATE,
        channels=CHANNELS,
        config=small_config("classify"),
    )
    assert (model.fingerprint, model.labels) == (echolet.load(models["classify"]).fingerprint, LABELS)


def test_processes_share_an_empty_cache(datasets, tmp_path, monkeypatch):
    monkeypatch.setenv("ECHOLET_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", "")  # no system compiler
    command = [sys.executable, "-m", "echolet", "train", datasets["events"], "--set=reservoir.leak=0.3", "-o"]
    workers = [subprocess.Popen([*command, tmp_path / f"{number}.echolet"]) for number in range(3)]
    assert [worker.wait() for worker in workers] == [0, 0, 0]
    assert len({path.read_bytes() for path in tmp_path.glob("*.echolet")}) == 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("level", [0.1, 0.3, 9.81, 273.15])
def test_a_constant_channel_may_have_a_fixed_count_size(level):
    time = np.arange(1777)
    signals = np.column_stack([np.sin(time / 9), np.full(len(time), level)])
    config = {"input.count_size": 0.001, "reservoir.units": 20}
    model = echolet.train(signals, targets=np.cos(time / 50), rate=RATE, config=config)
    assert model.bundle.count_sizes.tolist() == [0.001, 0.001]
