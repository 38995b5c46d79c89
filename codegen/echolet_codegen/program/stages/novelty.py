"""How unlike training the readout's features are, and labels that are taught on the device.

Some features are scaled to 16 for one deviation within a cluster. Their squared distance D from a centre leaves out
most of what lies along four `directions`, in which examples of one cluster differ anyway. Where the scores choose a
label, E is their squared distance from the centre's scores. In 1024ths of an octave:

    strangeness = log2 D + (3/8) log2 (E + floor) - the centre's offset

The trained centre is that of the highest score, or where scores choose no label, the nearest. A taught centre is the
mean of its examples, and its label scores above all others while it is less strange than that one. The last output,
the novelty, is how far a running mean of the least strangeness lies above `high` or below `low`.
"""

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arithmetic import SIGNAL_MAX, Ints, clamp, join, largest, log2, pick, total
from .base import ConstantArray, Field, Stage, State, scalar, table

DIRECTIONS, DIRECTION_BITS = 4, 7
MAX_WATCHED, MAX_SPARE = 256, 16
DEVIATION, GAIN_BITS, POINT_MAX = 16, 14, 1023
# A trained mean is stored in units of this many, and a taught one with this many bits more.
MEAN_UNIT, TAUGHT_BITS = 4, 5
# A score of 4096, which is "sure", is this much in a point.
SURE, SCORE_FLOOR = 256, 2000
# A taught centre is the mean of this many examples, and after those it follows the latest.
MAX_EXAMPLES = 256
# The score of a label with no example, and the strangeness of its centre.
UNTAUGHT = -(2**20)
_SCORE_MAX, _LEAD_MAX = 2**29, 2048


@dataclass(frozen=True, eq=False, kw_only=True)
class Novelty(Stage):
    kind = "novelty"
    role = "score"
    reads = "features"
    batched = True
    tunable = ("zeros", "gains", "means", "directions", "offsets", "usual", "taught_offset", "low", "high")

    side: int = scalar(1, 8192)
    # One feature in `stride` is watched, at one step in `every`.
    stride: int = scalar(1, 8192)
    every: int = scalar(1, SIGNAL_MAX)
    # Of those steps: how many the running mean spans, and how many at a start count as unknown.
    span: int = scalar(1, 256)
    washout: int = scalar(0, 2**14)
    # Whether the inputs are the scores of the trained centres' labels.
    labelled: int = scalar(0, 1)
    zeros: Ints = table("int16")
    gains: Ints = table("int16", 0)
    means: Ints = table("int8")
    directions: Ints = table("int8")
    offsets: Ints = table("int16")
    # The usual strangeness of an example from its own centre. A taught centre is forgiven three quarters of its
    # examples' excess over that. `taught_offset` is added to a taught label's lead over the trained ones.
    usual: int = scalar(-SIGNAL_MAX, SIGNAL_MAX)
    taught_offset: int = scalar(-SIGNAL_MAX, SIGNAL_MAX)
    low: int = scalar(-(2**20), 2**20)
    high: int = scalar(-(2**20), 2**20)
    # For each spare centre: its point; and its number of examples and their mean excess.
    taught: Ints = table("int16")
    counts: Ints = table("int32", -SIGNAL_MAX, SIGNAL_MAX)

    @property
    def watched(self) -> int:
        return -(-self.side // self.stride)

    @property
    def spare(self) -> int:
        return self.counts.size // 2

    @property
    def size(self) -> int:
        """Of a point: the watched features, and then any scores."""
        return self.watched + self.inputs * self.labelled

    @property
    def passes(self) -> int:
        return self.inputs + self.spare * self.labelled

    @property
    def outputs(self) -> int:
        return self.passes + 1

    def selftest_steps(self, outputs: int) -> int:
        return max(outputs, self.every * min(self.washout + 4, 16))

    def check(self) -> None:
        centres = self.offsets.size
        self.require(
            self.watched <= MAX_WATCHED >= self.inputs, f"it takes at most {MAX_WATCHED} features and scores"
        )
        self.require(centres == self.inputs if self.labelled else centres > 0, "each label needs one centre")
        self.require(self.spare <= MAX_SPARE, f"it has at most {MAX_SPARE} spare centres")
        self.require_sizes(self.watched, "zeros", "gains")
        self.require_sizes(self.watched * centres, "means")
        self.require_sizes(self.watched * DIRECTIONS, "directions")
        self.require_sizes(self.spare * self.size, "taught")
        self.require_sizes(self.spare * 2, "counts")

    def memory(self) -> list[Field]:
        return [
            Field("point", "int16", self.size),
            Field("leads", "int16", self.spare),
            Field("progress", "int16", 2),  # steps since it last looked, and how often it has
            Field("level", "int32", 1),  # with 8 bits below the point
            Field("taught", "int16", self.taught.size, self.taught if self.spare else None),
            Field("counts", "int32", self.counts.size, self.counts if self.spare else None),
        ]

    @cached_property
    def _centres(self) -> Ints:
        means = self.means.reshape(-1, self.watched) * MEAN_UNIT
        return np.hstack([means, SURE * np.eye(self.inputs, dtype=np.int64)]) if self.labelled else means

    def _strangeness(self, point: Ints, centre: Ints) -> Ints:
        """Before the centre's offset."""
        differences = point - centre
        features, scores = differences[..., : self.watched], differences[..., self.watched :]
        whole = total(features * features)
        along = clamp((features @ self.directions.reshape(-1, DIRECTIONS)) >> DIRECTION_BITS, -(2**14), 2**14)
        distance = log2(np.maximum(whole - total(along * along), whole >> 6) + 1)
        return (
            distance + ((3 * log2(total(scores * scores) + SCORE_FLOOR)) >> 3) if self.labelled else distance
        )

    def _taught(self, state: State, slot: int) -> tuple[Ints, int, int]:
        """A spare centre, its number of examples and their excess. Saved bytes are not taken on trust."""
        centre = state.taught[slot * self.size : (slot + 1) * self.size] >> TAUGHT_BITS
        count, excess = state.counts[2 * slot : 2 * slot + 2]
        return centre, int(np.clip(count, 0, MAX_EXAMPLES)), int(np.clip(excess, -SIGNAL_MAX, SIGNAL_MAX))

    def step(self, state: State, x: Ints) -> None:
        scores, features = x[..., : self.inputs], x[..., self.inputs :]
        phase, looks = state.progress[..., :1], state.progress[..., 1:]
        point = (pick(features, np.arange(0, self.side, self.stride)) - self.zeros) * self.gains
        point, (label, top) = clamp(point >> GAIN_BITS, -POINT_MAX, POINT_MAX), largest(scores)
        if self.labelled:
            point = join(point, clamp(scores >> 4, 0, SURE))
            centre = pick(self._centres.ravel(), label * self.size + np.arange(self.size))
            each = [self._strangeness(point, centre) - pick(self.offsets, label)]
        else:
            each = [self._strangeness(point, c) - o for c, o in zip(self._centres, self.offsets, strict=True)]
        trained = least = functools.reduce(np.minimum, each)
        leads, spare_scores, due = [], [], phase == 0
        for slot in range(self.spare):
            centre, count, excess = self._taught(state, slot)
            own = self._strangeness(point, centre) if count else trained + self.taught_offset
            least = np.minimum(least, own - (3 * max(excess, 0) >> 2)) if count else least
            lead = clamp(trained - own + self.taught_offset, -_LEAD_MAX, _LEAD_MAX)
            leads.append(np.where(due, lead, state.leads[..., slot : slot + 1]))
            spare_scores.append(
                clamp(top, -_SCORE_MAX, _SCORE_MAX) + 2 * leads[-1] if count else 0 * top + UNTAUGHT
            )
        looks = np.where(due, np.minimum(looks + 1, self.washout + self.span), looks)
        level = state.level + (least * 256 - state.level) // np.maximum(looks - self.washout, 1)
        state.level, state.point = np.where(due, level, state.level), np.where(due, point, state.point)
        state.progress = join((phase + 1) % self.every, looks)
        if leads:
            state.leads = join(*leads)
        novelty = np.maximum((state.level >> 8) - self.high, self.low - (state.level >> 8))
        novelty = np.where(looks > self.washout, novelty, np.maximum(novelty, 1))
        state.out = join(scores, *spare_scores[: self.spare * self.labelled], novelty)

    def teach(self, state: State, slot: int, skipped: int) -> int:
        """Call after a step. If that looked at the features, they are an example, once `washout` have been `skipped`.

        Returns the new number of those that were skipped.
        """
        if state.progress[0] != 1 % self.every:
            return skipped
        if skipped < self.washout:
            return skipped + 1
        (centre, count, excess), span = (
            self._taught(state, slot),
            slice(slot * self.size, (slot + 1) * self.size),
        )
        if count:
            latest = int(
                np.clip(self._strangeness(state.point, centre)[0] - self.usual, -SIGNAL_MAX, SIGNAL_MAX)
            )
            excess += (latest - excess) // count
        count = min(count + 1, MAX_EXAMPLES)
        state.taught, state.counts = state.taught.copy(), state.counts.copy()
        state.taught[span] += ((state.point << TAUGHT_BITS) - state.taught[span] + count // 2) // count
        state.counts[2 * slot : 2 * slot + 2] = count, excess
        return skipped

    def forget(self, state: State, slot: int) -> None:
        state.taught, state.counts = state.taught.copy(), state.counts.copy()
        state.taught[slot * self.size : (slot + 1) * self.size] = state.counts[2 * slot : 2 * slot + 2] = 0

    def constants(self) -> dict[str, int | ConstantArray]:
        own = {key: value for key, value in super().constants().items() if key not in ("taught", "counts")}
        return own | {"watched": self.watched, "centres": self.offsets.size, "spare": self.spare}
