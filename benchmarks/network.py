"""A small causal convolutional network in floating point, with one recipe for every task."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks, lfilter

from echolet.corpus.recordings import Corpus, Piece
from echolet.tasks.activity import labels_at
from echolet.tasks.base import Columns, Task, events_of
from echolet.tasks.peaks import intervals
from echolet_codegen.errors import require
from echolet_codegen.program.arithmetic import Floats

torch = require("torch", "benchmarks", "the suite's network")
Tensor, nn, functional = torch.Tensor, torch.nn, torch.nn.functional

CHANNELS, STEPS_IN_A_SCALE, HALVINGS = 16, 40, (2, 5)
# A crop of a stream has a hundred targets and a recording has one, so recordings get more updates.
STREAM_UPDATES, RECORDING_UPDATES, CROPS = 1000, 1600, 32
# In the network's steps: a crop of a stream, the part of it that only warms up, and the time constants.
CROP, WARMING, HIGH_PASS, SMOOTHINGS = 128, 32, 32, (0.5, 2, 6, 16, 48)
GAIN_SPREAD, NOISE, CLIP, BALANCE = 0.1, 0.05, 8, 0.35
# For peaks: the dead time, in shortest intervals; the least threshold; and the peaks it may find for each mark.
DEAD_TIME, LEAST_THRESHOLD, OVERCOUNT = 0.85, 0.12, 1.005


class Cost(NamedTuple):
    weights: int
    multiplications_per_second: int


def _layer(inputs: int, width: int, stride: int = 1, dilation: int = 1) -> nn.Module:
    """Padded so that a step ends with the last of its samples."""
    return nn.Sequential(
        nn.ConstantPad1d(((width - 1) * dilation + 1 - stride, 0), 0),
        nn.Conv1d(inputs, CHANNELS, width, stride, dilation=dilation, bias=False),
        nn.BatchNorm1d(CHANNELS),
        nn.ReLU(),
    )


class _Layers(nn.Module):
    def __init__(self, inputs: int, outputs: int, halvings: int) -> None:
        super().__init__()
        self.front = nn.Sequential(*(_layer(n, 5, 2) for n in [inputs] + [CHANNELS] * (halvings - 1)))
        self.residual = nn.ModuleList(_layer(CHANNELS, 3, dilation=dilation) for dilation in (2, 4, 8))
        self.last = nn.Conv1d(CHANNELS, outputs, 1)

    def forward(self, x: Tensor) -> Tensor:
        x = self.front(x)
        for layer in self.residual:
            x = x + layer(x)
        return self.last(x)


def _pooled(outputs: Tensor, fitted: Tensor) -> Tensor:
    """A label has two outputs. Its score is the mean of one over the steps, plus the maximum of the other."""
    first, second = outputs.chunk(2, dim=-1)
    return (first * fitted).sum(-2) / fitted.sum(-2) + second.masked_fill(fitted == 0, -np.inf).amax(-2)


def _smoothed(values: Floats, steps: float) -> Floats:
    kept = math.exp(-1 / steps)
    return values[0] + lfilter([1 - kept], [1, -kept], values - values[0], axis=0)


class Network:
    """Trained on a corpus as it is made. `labels` are the task's."""

    def __init__(self, task: Task, labels: Sequence[str], corpus: Corpus, seed: int) -> None:
        torch.set_num_threads(1)
        torch.manual_seed(seed)
        self._task, self._labels, self._corpus = task, list(labels), corpus
        self._scale = task.time_scale(corpus)
        # A value such as a rate rests on many seconds of signal, however fast it changes.
        reach = self._scale * corpus.rate * (4 if task.has_targets else 1)
        halvings = int(np.clip(math.ceil(math.log2(reach / STEPS_IN_A_SCALE)), *HALVINGS))
        self._period = 2**halvings
        # A causal network cannot know that a peak is one until a little later.
        self._delay = self._scale / 6 * task.instants
        pieces = [piece for entry in corpus.entries for piece in corpus.pieces(entry)]
        inputs, targets = (
            np.vstack(each) for each in zip(*((self._both(p), p.targets) for p in pieces), strict=True)
        )
        self._input_scale = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1e-12)
        self._target_scale = targets.mean(axis=0), targets.std(axis=0)
        outputs = len(labels) * (2 if task.whole else 1) or len(corpus.targets) or 1
        self._layers = _Layers(inputs.shape[1], outputs, halvings)
        self._train(pieces)
        self._threshold = LEAST_THRESHOLD
        if task.instants:
            # A new wearer's peaks are lower, so this is the lowest threshold that hardly overcounts in training.
            scores = np.sort(np.concatenate([self.predict(piece)["score"] for piece in pieces]))
            marks = sum(len(events_of(entry)) for entry in corpus.entries)
            self._threshold = np.r_[LEAST_THRESHOLD, scores][-round(OVERCOUNT * marks) :][0]
        elif not task.whole:
            self._smoothing = self._best_smoothing(pieces)

    def cost(self) -> Cost:
        """With batch normalisation folded into a bias. The high-pass takes one multiplication for each channel."""
        rate, weights, each_second = self._corpus.rate, 0, self._corpus.rate * len(self._corpus.channels)
        for layer in self._layers.modules():
            if isinstance(layer, nn.Conv1d):
                rate /= layer.stride[0]
                weights += layer.weight.numel() + layer.out_channels
                each_second += rate * layer.weight.numel()
        return Cost(weights, round(each_second))

    def predict(self, piece: Piece) -> Columns:
        """The columns that the task scores."""
        outputs, times, labels = self._outputs(piece), self._times(piece), np.array(self._labels, object)
        if self._task.has_targets:
            values = self._decided(outputs, self._smoothing) * self._target_scale[1] + self._target_scale[0]
            return {"time": times} | dict(zip(self._corpus.targets, values.T, strict=True))
        if self._task.instants:
            apart = max(1, DEAD_TIME * intervals(self._corpus)[0] * piece.rate / self._period)
            heights = np.r_[outputs[:, 0].sigmoid().numpy(), 0]
            peaks = find_peaks(heights, self._threshold, distance=apart)[0]
            return {"time": times[peaks] - self._delay, "score": heights[peaks]}
        if self._task.whole:
            return {"label": labels[[int(_pooled(outputs, torch.ones(len(outputs), 1)).argmax())]]}
        said = labels[self._decided(outputs, self._smoothing).argmax(axis=1)]
        return {"time": times, "label": said} if self._task.steady else self._events(times, said)

    def _outputs(self, piece: Piece) -> Tensor:
        with torch.no_grad():
            return self._layers(self._inputs(piece)[None])[0].T[-len(self._times(piece)) :]

    def _decided(self, outputs: Tensor, smoothing: float) -> Floats:
        """A stream's smoothed values, or its labels as rows of 0 and 1."""
        if self._task.has_targets:
            return _smoothed(outputs.numpy(), smoothing)
        return np.eye(outputs.shape[1])[_smoothed(outputs.softmax(1).numpy(), smoothing).argmax(axis=1)]

    def _best_smoothing(self, pieces: Sequence[Piece]) -> float:
        """The longest whose training error is within a tenth of the least, since new people's outputs are noisier."""
        outputs, targets = list(map(self._outputs, pieces)), np.vstack(list(map(self._targets, pieces)))
        errors = [
            np.nanmean(np.abs(np.vstack([self._decided(each, steps) for each in outputs]) - targets))
            for steps in SMOOTHINGS
        ]
        return max(
            steps for steps, error in zip(SMOOTHINGS, errors, strict=True) if error <= 1.1 * min(errors)
        )

    def _events(self, times: Floats, said: Floats) -> Columns:
        """Runs of one label that last half as long as a short event."""
        durations = np.concatenate([events_of(e).end - events_of(e).start for e in self._corpus.entries])
        firsts = np.flatnonzero(np.r_[True, said[1:] != said[:-1]])
        starts, ends = times[firsts], np.r_[times[firsts[1:]], times[-1]]
        kept = (said[firsts] != "") & (ends - starts >= np.quantile(durations, 0.05) / 2)
        return {"start": starts[kept], "end": ends[kept], "label": said[firsts][kept]}

    def _times(self, piece: Piece) -> Floats:
        return piece.times(np.arange(self._period - 1, len(piece.signals), self._period))

    def _both(self, piece: Piece) -> Floats:
        """The signals, and a high-passed copy."""
        return np.hstack([piece.signals, piece.signals - _smoothed(piece.signals, HIGH_PASS * self._period)])

    def _inputs(self, piece: Piece) -> Tensor:
        """Channels by samples, in whole steps. A stream is led in by its first sample."""
        x = ((self._both(piece) - self._input_scale[0]) / self._input_scale[1]).clip(-CLIP, CLIP)
        lead = 0 if self._task.whole else WARMING * self._period
        return torch.tensor(
            np.pad(x[: len(x) - len(x) % self._period], [(lead, 0), (0, 0)], "edge").T
        ).float()

    def _targets(self, piece: Piece) -> Floats:
        """Steps by outputs. A row of NaN is not fitted."""
        times = self._times(piece)
        if self._task.has_targets:
            values = piece.targets[self._period - 1 :: self._period]
            return (values - self._target_scale[0]) / self._target_scale[1]
        if self._task.instants:
            marks = np.r_[-np.inf, events_of(piece.entry).start + self._delay, np.inf]
            following = np.searchsorted(marks, times)
            distance = np.minimum(marks[following] - times, times - marks[following - 1])
            return np.exp(-0.5 * (distance / (self._scale / 7)) ** 2)[:, None]
        # For events, the last label is that of no event.
        rows = np.eye(len(self._labels))
        rows = np.vstack([rows, rows[-1] * (np.nan if self._task.chooses_label else 1)])
        return rows[labels_at(self._labels, piece.entry, times, piece.rate)]

    def _train(self, pieces: Sequence[Piece]) -> None:
        """All pieces lie end to end, each followed by enough blank steps that no crop takes in two."""
        whole, period = self._task.whole, self._period
        lengths = np.array([len(self._times(piece)) for piece in pieces])
        crop, lead = (int(np.quantile(lengths, 0.95)), 0) if whole else (CROP, WARMING)
        x = torch.cat([functional.pad(self._inputs(piece), (0, crop * period)) for piece in pieces], dim=1)
        rows = np.vstack(
            [np.pad(self._targets(p), [(lead, crop), (0, 0)], constant_values=np.nan) for p in pieces]
        )
        fitted, y = torch.tensor(~np.isnan(rows[:, 0])).float(), torch.tensor(np.nan_to_num(rows)).float()
        # Crops are drawn round a step, and a rare label's steps are drawn more often.
        chances = y @ y.sum(0).clamp(1) ** -BALANCE if self._labels else fitted
        updates = RECORDING_UPDATES if whole else STREAM_UPDATES
        centres = torch.multinomial(chances, updates * CROPS, replacement=True)
        if whole:
            firsts = torch.tensor(np.cumsum(lengths + crop) - lengths - crop)
            owners = torch.searchsorted(firsts, centres, right=True) - 1
            starts = firsts[owners] + (centres - firsts[owners]) // 8
        else:
            starts = (centres - torch.randint(lead, crop, centres.shape)).clamp(0)
        optimiser = torch.optim.AdamW(self._layers.parameters(), weight_decay=0.05)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=updates)
        crops = x.unfold(1, crop * period, 1).transpose(0, 1)
        noise = NOISE * torch.randn(CROPS, *crops.shape[1:])
        for batch in starts.view(updates, CROPS):
            # A channel and its high-passed copy share a gain.
            gains = (GAIN_SPREAD * torch.randn(CROPS, len(x) // 2, 1)).exp().repeat(1, 2, 1)
            steps = batch[:, None] + torch.arange(lead, crop)
            # Without a shift within the step, the network would learn each recording by heart.
            shifted = (batch * period - torch.randint(period, batch.shape)).clamp(0)
            outputs = self._layers(crops[shifted] * gains + noise).mT[:, lead:]
            optimiser.zero_grad()
            self._loss(outputs, y[steps], fitted[steps][..., None]).backward()
            optimiser.step()
            schedule.step()
        self._layers.eval()

    def _loss(self, outputs: Tensor, targets: Tensor, fitted: Tensor) -> Tensor:
        if self._task.whole:
            return functional.cross_entropy(_pooled(outputs, fitted), targets[:, 0])
        if self._task.has_targets:
            each = functional.smooth_l1_loss(outputs, targets, reduction="none", beta=0.1)
        elif self._task.instants:
            each = functional.binary_cross_entropy_with_logits(outputs, targets, reduction="none")
        else:
            each = -targets * outputs.log_softmax(2)
        return (each * fitted).sum() / fitted.sum()
