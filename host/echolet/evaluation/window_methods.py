"""The usual alternatives to a model, such as a small random forest, on statistics of windows."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from echolet_codegen.program.arithmetic import Floats, Ints

from ..config.schema import Config
from ..corpus.recordings import Corpus
from ..data.dataset import Entry
from ..tasks.activity import labels_at
from ..tasks.base import Columns, Task

TREES, DEPTH, BANDS = 10, 8, 8
WINDOW_SECONDS, HOP_SECONDS = 2.0, 0.5
_CLUSTERS, _MAX_WINDOWS = 8, 2**15
DESCRIPTIONS = {
    "forest": f"{TREES} trees of depth {DEPTH} on statistics and band powers",
    "logistic": "logistic regression on statistics and band powers",
    "kmeans": f"distance to {_CLUSTERS} k-means centres of statistics and band powers",
    "isolation": "an isolation forest on statistics and band powers",
}
_WINDOWS_AT_ONCE = 1024


class Windows(NamedTuple):
    features: Floats
    # Of each window's last sample, in seconds.
    times: Floats


def padded_length(samples: int) -> int:
    """A power of two, as an FFT on a device would take."""
    return max(1 << (samples - 1).bit_length(), 2 * BANDS)


def window_features(windows: Floats) -> Floats:
    """From windows by channels by samples: eight statistics, eight band powers, the main bin and spectral entropy."""
    mean = windows.mean(axis=2)
    centred = windows - mean[..., None]
    deviation, changes = centred.std(axis=2), np.abs(np.diff(windows, axis=2, prepend=windows[..., :1]))
    scaled = centred / np.maximum(deviation, 1e-30)[..., None]
    power = np.abs(np.fft.rfft(centred, padded_length(windows.shape[2]), axis=2))[..., 1:] ** 2
    fractions = power / np.maximum(power.sum(axis=2, keepdims=True), 1e-30)
    statistics = [
        mean,
        deviation,
        windows.min(axis=2),
        windows.max(axis=2),
        changes.mean(axis=2),
        (scaled * scaled * scaled).mean(axis=2),
        np.square(scaled * scaled).mean(axis=2),
        (centred[..., 1:] * centred[..., :-1] < 0).sum(axis=2) / windows.shape[2],
        *(
            np.log(band.sum(axis=2) + 1e-30)
            for band in np.array_split(power / windows.shape[2], BANDS, axis=2)
        ),
        power.argmax(axis=2) / windows.shape[2],
        -np.sum(fractions * np.log(fractions + 1e-30), axis=2),
    ]
    features: Floats = np.hstack(statistics).clip(-1e30, 1e30)
    return features


class WindowMethods:
    """Keeps each recording's features, which no fold's training changes."""

    def __init__(self, task: Task, labels: Sequence[str]) -> None:
        self._stream, self._one_class, self._labels = not task.whole, task.one_class, labels
        self._windows: dict[Any, Windows] = {}

    @staticmethod
    def suits(task: Task) -> bool:
        return task.chooses_label or task.one_class

    def rivals(self, corpus: Corpus, config: Config, tests: Sequence[Entry]) -> dict[str, list[Columns]]:
        """Each method's prediction for each of the test recordings."""
        if self._one_class:
            return self._detections(corpus, config, tests)
        fitted = {"forest": self.forest(corpus, config.seed), "logistic": self._logistic(corpus)}
        return {kind: self._predict(method, corpus, tests) for kind, method in fitted.items()}

    def forest(self, corpus: Corpus, seed: int) -> Any:
        from sklearn.ensemble import RandomForestClassifier

        features, truth = self._labelled(corpus)
        forest = RandomForestClassifier(TREES, max_depth=DEPTH, class_weight="balanced", random_state=seed)
        return forest.fit(features, truth) if len(truth) else None

    def _logistic(self, corpus: Corpus) -> Any:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import LogisticRegression
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        features, truth = (each[:: len(each) // _MAX_WINDOWS + 1] for each in self._labelled(corpus))
        method = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced", max_iter=300))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return method.fit(features, truth) if len(set(truth)) > 1 else None

    def _detections(self, corpus: Corpus, config: Config, tests: Sequence[Entry]) -> dict[str, list[Columns]]:
        """Each flags as much of its training data as the model may of new data."""
        from sklearn.cluster import KMeans
        from sklearn.ensemble import IsolationForest

        features, truth = self._labelled(corpus)
        normal = features[truth == 0][:: len(truth) // _MAX_WINDOWS + 1]
        mean, deviation = normal.mean(axis=0), np.maximum(normal.std(axis=0), 1e-12)
        count = min(_CLUSTERS, len(np.unique(normal, axis=0)))
        centres = KMeans(count, n_init=3, random_state=config.seed).fit((normal - mean) / deviation)
        trees = IsolationForest(random_state=config.seed).fit(normal)
        methods: dict[str, Callable[[Floats], Floats]] = {
            "kmeans": lambda x: centres.transform((x - mean) / deviation).min(axis=1),
            "isolation": lambda x: -trees.score_samples(x),
        }
        each, found = [self.windows(corpus, entry) for entry in tests], {}
        tested, cuts = (
            np.concatenate([w.features for w in each]),
            np.cumsum([len(w.times) for w in each])[:-1],
        )
        for kind, strangeness in methods.items():
            novelty = strangeness(tested) - np.quantile(strangeness(normal), 1 - (config.head.unknown or 0))
            found[kind] = [
                {
                    "time": windows.times,
                    "novelty": part,
                    "label": np.array(self._labels, object)[(part > 0) * 1],
                }
                for windows, part in zip(each, np.split(novelty, cuts), strict=True)
            ]
        return found

    def _labelled(self, corpus: Corpus) -> tuple[Floats, Ints]:
        each = [self.windows(corpus, entry) for entry in corpus.entries]
        truth = np.concatenate(
            [
                labels_at(self._labels, entry, windows.times, corpus.rate)
                if self._stream
                else [self._labels.index(str(entry.label))]
                for entry, windows in zip(corpus.entries, each, strict=True)
            ]
        )
        return np.concatenate([windows.features for windows in each])[truth >= 0], truth[truth >= 0]

    def _predict(self, method: Any, corpus: Corpus, entries: Sequence[Entry]) -> list[Columns]:
        each = [self.windows(corpus, entry) for entry in entries]
        features = np.concatenate([windows.features for windows in each])
        votes = np.zeros((len(features), len(self._labels)))
        if method is not None:
            votes[:, method.classes_] = method.predict_proba(features)
        parts = np.split(votes, np.cumsum([len(windows.times) for windows in each])[:-1])
        return [
            {"time": windows.times, "label": np.array(self._labels, object)[part.argmax(axis=1)]}
            | {f"score_{label}": scores for label, scores in zip(self._labels, part.T, strict=True)}
            for windows, part in zip(each, parts, strict=True)
        ]

    def windows(self, corpus: Corpus, entry: Entry) -> Windows:
        key = entry, corpus.rate, tuple(corpus.channels)
        if key not in self._windows:
            recording = corpus.load(entry)
            if self._stream:
                parts = [_sliding(corpus, start, signals) for start, signals in recording.segments()]
                self._windows[key] = Windows(*map(np.concatenate, zip(*parts, strict=True)))
            else:
                whole = with_magnitudes(corpus, recording.signals)
                self._windows[key] = Windows(window_features(whole.T[None]), np.zeros(1))
        return self._windows[key]


def with_magnitudes(corpus: Corpus, signals: Floats) -> Floats:
    return np.column_stack([signals, *(np.linalg.norm(signals[:, axes], axis=1) for axes in corpus.axes)])


def _sliding(corpus: Corpus, start: float, signals: Floats) -> Windows:
    """The first windows are filled up with the first sample. Short recordings get shorter windows."""
    seconds = min(WINDOW_SECONDS, len(signals) / corpus.rate)
    length = max(round(seconds * corpus.rate), 1)
    hop = max(round(length * HOP_SECONDS / WINDOW_SECONDS), 1)
    x, ends = with_magnitudes(corpus, signals), np.arange(hop - 1, len(signals), hop)
    parts = (
        x[np.maximum(some[:, None] + np.arange(1 - length, 1), 0)].swapaxes(1, 2)
        for some in np.array_split(ends, len(ends) // _WINDOWS_AT_ONCE + 1)
    )
    return Windows(np.concatenate([window_features(part) for part in parts]), start + ends / corpus.rate)
