"""The small network and MiniRocket on a set of the suite, scored by the code that scores Echolet."""

import functools
from collections.abc import Sequence

import numpy as np

from echolet.config.schema import Config
from echolet.corpus.recordings import Corpus, survey
from echolet.data.dataset import Dataset, Entry
from echolet.tasks import task_named
from echolet.tasks.base import Case, Columns
from echolet_codegen.errors import require


class Split:
    """A set's training corpus and test recordings. None of the suite's recordings has a gap."""

    def __init__(self, dataset: Dataset, config: Config) -> None:
        self.task = task_named(str(config.task))
        self.labels = self.task.labels(dataset.entries)
        self.corpus = survey([entry for entry in dataset.entries if entry.split == "train"], config.data)
        self.tests = [entry for entry in dataset.entries if entry.split == "test"]

    def scores(self, predictions: Sequence[Columns]) -> dict[str, float]:
        tallies = []
        for entry, found in zip(self.tests, predictions, strict=True):
            recording, truth = self.corpus.held_out(entry)
            case = Case(entry, recording.duration, truth, 0, recording.rate, [(0, len(recording.signals))])
            tallies.append(self.task.tally(self.labels, case, found))
        return self.task.scores(self.labels, [np.vstack(tallies)])


@functools.cache
def network(split: Split, seed: int) -> tuple[dict[str, float], tuple[int, int]]:
    """Its scores, and its weights and multiplications a second."""
    from network import Network  # only this needs PyTorch

    trained = Network(split.task, split.labels, split.corpus, seed)
    pieces = [piece for entry in split.tests for piece in split.corpus.pieces(entry)]
    return split.scores([trained.predict(piece) for piece in pieces]), trained.cost()


def minirocket(split: Split) -> dict[str, float]:
    """With aeon's defaults: 10,000 kernels and a ridge classifier."""
    rocket = require("aeon.classification.convolution_based", "benchmarks", "the suite's MiniRocket")
    method = rocket.MiniRocketClassifier(random_state=0)
    method.fit(_padded(split.corpus, split.corpus.entries), np.array([e.label for e in split.corpus.entries]))
    said = method.predict(_padded(split.corpus, split.tests))
    return split.scores([{"label": np.array([label], object)} for label in said])


def _padded(corpus: Corpus, entries: Sequence[Entry]) -> np.ndarray:
    """Recordings by standardised channels by samples, all as long as the longest that was trained on."""
    length, found = max(corpus.lengths), corpus.statistics
    each = (((corpus.load(entry).signals - found.mean) / found.deviation)[:length] for entry in entries)
    return np.array([np.pad(x, [(0, length - len(x)), (0, 0)]).T for x in each], np.float32)
