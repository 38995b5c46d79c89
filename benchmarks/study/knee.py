"""The knee angle from EMG, with one model for each recording, and with one for new people."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from pages import table
from scipy.stats import ttest_rel

import echolet
from echolet.config.schema import Config
from echolet.corpus.batches import Batches
from echolet.corpus.recordings import survey
from echolet.data.dataset import Dataset, Entry
from echolet.evaluation.evaluator import run_evaluation
from echolet.evaluation.protocols import before_tail
from echolet.frontend.steps import build_front_end
from echolet.tasks.regress import TAIL
from echolet_codegen.program.arithmetic import Floats, Ints
from echolet_codegen.program.bundle import to_counts
from echolet_sim.kernel import KernelChain

from . import networks
from .common import Tables, example, load, spread

_SUDDEN_SHARE = 0.1
_SUDDEN_SECONDS = 0.1


def errors(entry: Entry, samples: Ints, angles: Floats) -> tuple[float, float]:
    """RMSE on the tail, and on the part of it where the knee moves fastest. An output holds until the next."""
    recording = entry.load(["knee"])
    truth, lag = recording.signals[:, 0], round(_SUDDEN_SECONDS * recording.rate)
    tail = np.arange(int(len(truth) * (1 - TAIL)), len(truth))
    squares = (angles[np.searchsorted(samples, tail, "right") - 1] - truth[tail]) ** 2
    change = np.abs(truth[tail] - truth[tail - lag])
    return squares.mean() ** 0.5, squares[change >= np.quantile(change, 1 - _SUDDEN_SHARE)].mean() ** 0.5


def of_model(dataset: Dataset, config: Config) -> list[tuple[float, float]]:
    found = []
    for outcome in run_evaluation(dataset, config, "chronological", extras=()).outcomes:
        entry, columns = outcome.case.entry, outcome.prediction
        found.append(errors(entry, np.rint(columns["time"] * entry.load().rate), columns["knee"]))
    return found


def front_end(entry: Entry, config: Config) -> tuple[networks.Series, Ints]:
    """What our reservoir hears, bit for bit, and the sample at which each row came."""
    corpus = survey([before_tail(entry, config.data)[0]], config.data)
    front, (piece,) = (
        build_front_end(Batches(corpus), config.input, config.frontend, config.seed),
        corpus.pieces(entry),
    )
    inputs, samples = KernelChain(front.stages).feed(to_counts(piece.signals, front.count_sizes))
    ends = np.searchsorted(samples, [int(len(piece.signals) * (1 - n * TAIL)) for n in (2, 1)])
    return networks.Series(inputs.astype(float), piece.targets[samples, 0], *ends.tolist()), samples


def of_network(
    dataset: Dataset, network: Callable[[Sequence[networks.Series], int], list[Floats]], seed: int
) -> list[tuple[float, float]]:
    series, samples = zip(*(front_end(entry, example("knee")) for entry in dataset.entries), strict=True)
    # The networks get our model's limits too: the range of the angle before the tail.
    seen = [each.targets[: each.validation] for each in series]
    angles = [found.clip(s.min(), s.max()) for found, s in zip(network(series, seed), seen, strict=True)]
    return list(map(errors, dataset.entries, samples, angles))


def on_new_people(dataset: Dataset) -> str:
    """For seed 0, leaving out one person at a time, over whole recordings."""
    walking = Dataset([entry for entry in dataset.entries if "walk" in entry.name], dataset.name)
    rows = []
    for name, recordings in ("walking", walking), ("all", dataset):
        run = echolet.evaluate(recordings, config=example("knee"), protocol="subject")
        rows.append([name, *(f"{each['rmse_held_out']:.1f}" for each in (run, run["baseline"]))])
    return table(["recordings", "Echolet, RMSE (°)", "the training mean"], rows)


def tables(data: Path, seeds: range) -> Tables:
    dataset, r2sp = load(data, "knee"), {"reservoir.kind": "r2sp"}
    models = {
        "**Echolet**, 400 units": ("config", {}),
        "R²SP, 340 units and two layers of 30": ("config", r2sp | {"reservoir.units": 340}),
        "R²SP, 400 units and two layers of 30": ("config", r2sp),
        "Echolet, without limits": ("config", {"head.limits": {}}),
        "Day's ESN, 60 units": ("published", {}),
    }
    # Each is seeds by recordings by (overall, sudden).
    results = {
        name: np.array([of_model(dataset, example("knee", file, seed, settings)) for seed in seeds])
        for name, (file, settings) in models.items()
    }
    bare = [example("knee", None, seed, {"data.targets": "knee"}) for seed in seeds[:2]]
    results["Echolet, no configuration"] = np.array([of_model(dataset, config) for config in bare])
    for name, network in ("time-delay network, float", networks.time_delay), ("LSTM, float", networks.lstm):
        results[name] = np.array([of_network(dataset, network, seed) for seed in seeds[:2]])
    subjects = np.array([entry.subject for entry in dataset.entries])
    by_subject = {
        name: np.array([found[:, subjects == subject].mean(axis=(0, 1)) for subject in np.unique(subjects)])
        for name, found in results.items()
    }
    ours, rows = next(iter(by_subject.values())), []
    for name, found in results.items():
        row = [name]
        for part in (0, 1):
            p = "" if not rows else f"{ttest_rel(by_subject[name][:, part], ours[:, part]).pvalue:.1g}"
            row += [spread(found[..., part].mean(axis=1), 2), p]
        rows.append(row)
    yield (
        "knee",
        table(["method", "RMSE (°)", "p", "at sudden transitions (°)", "p"], rows),
    )
    yield "knee-people", on_new_people(dataset)
