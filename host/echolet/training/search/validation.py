"""Scoring a design on validation folds, with the penalty and the head's settings that suit it best."""

import functools
import itertools
import operator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from echolet_codegen.errors import InputError
from echolet_codegen.program.arithmetic import Floats, Ints
from echolet_codegen.program.bundle import Channel
from echolet_sim.kernel import KernelChain

from ...config.loading import is_set
from ...config.schema import Config
from ...corpus.background import alarm_rate
from ...corpus.batches import Batches
from ...corpus.splits import FOLDS, Split, groups_at
from ...readout.solvers import ridge_path
from ...tasks.base import Task
from ...tasks.held_out import HeldOut
from ..design import Design
from ..designer import scaled
from ..harvest import table_moments
from ..novelty import blank_novelty
from ..rest import rest_corpus
from ..rows import Rows
from ..running import Version, all_rows, version_rows
from .watching import nonsense_answered, novelty_ranks

# For each row.
_PENALTIES = 10.0 ** np.arange(-7, 1.1, 0.5)
# Few validation cases make the best setting a matter of luck. Each step from the middle of a grid therefore costs
# this much score, divided by the square root of their number. One person's events are much alike.
_CAUTION, _CASES_A_GROUP = 0.03, 20
# A head must stay silent on outputs this many times as large as those at rest.
_SILENCE_MARGIN = 1.3
# The fraction of a recording at rest in which it may still fire.
_SETTLING = 1 / 8
# Where two scores are equal, as on easy data, the outputs with the wider margin are the safer.
_ERROR_WEIGHT = 0.05
# Of the AUC with which a label that is left out would be told from the others.
_NOVELTY_WEIGHT = 1.0
# What a model that is to decline loses if it answers to loud noise or a dead sensor.
_NONSENSE_WEIGHT = 0.1


class Validated(NamedTuple):
    # The task's score, less a little for the outputs' squared error and a lot for firing at rest.
    merit: float
    # The jackknife's value of the merit for each group. Their differences between designs give a standard error.
    by_group: Floats
    # The ridge penalty for each row, and the dotted keys of the head.
    penalty: float
    head: dict[str, Any]
    complaint: str
    # For each pair of labels, the fraction of their rows in which the right one of the two scores higher.
    apart: Floats
    # The false alarms on background, if there is any.
    background: dict[str, float] | None


class _Outputs(NamedTuple):
    rows: Rows
    values: Ints


class Validation:
    """The same folds of some recordings, for any number of designs."""

    def __init__(self, batches: Batches, task: Task, given: Config, outputs: list[Channel]) -> None:
        self.batches, self._task, self._given = batches, task, given
        self._held = HeldOut(batches, outputs, functools.partial(task.targets, given, outputs), task.whole)
        self._folds = [Split(np.remainder(s.groups, FOLDS).tolist(), s.cuts) for s in self._held.splits]

    def run(self, design: Design, thorough: bool = True, gain: float = 1.0) -> Validated:
        """Unless `thorough`, rest is left out, and only the first of the head's settings is chosen.

        `gain` is that of the sensors in the fold that is scored, against those that it is fitted on.
        """
        corpus, config = self.batches.corpus, design.config
        design = replace(design, corpus=corpus)
        rows = all_rows(design, self.batches, stride=design.every)
        design = scaled(design, rows)
        parts = table_moments(design, rows, self._folds, design.every)
        if len(parts) < 2:
            raise InputError("the recordings are too short, or too few are labelled, to validate on")
        total, rest = functools.reduce(operator.add, parts.values()), rows.take(slice(0))
        given = config.readout.ridge
        penalties = _PENALTIES if given is None else np.array([given / total.count])
        if config.training.rest and thorough:
            rest = version_rows(design, Batches(rest_corpus(design, noisy=True)), stride=design.every)
            total += rest.moments(np.arange(len(rest.states)), None).scaled_to(
                config.training.rest * total.count
            )
            # A start-up is judged on the real recordings, where it counts as one false alarm and no more.
            rest = rest.take(rest.times > _SETTLING * rest.times.max(initial=0))
        paths = {fold: ridge_path(total - part, penalties) for fold, part in parts.items()}
        errors = sum(parts[fold].squared_errors(*path).sum(axis=1) for fold, path in paths.items())
        rows = rows.take(~rows.copied) if rows.copied.any() else rows
        if gain != 1:
            rows = version_rows(design, self.batches, Version(gain=gain), stride=design.every)
        folds = groups_at(corpus, self._folds, rows.owners, rows.positions)

        def mean_readout(index: int) -> list[Floats]:
            return [np.mean([path[side][index] for path in paths.values()], axis=0) for side in (0, 1)]

        def outputs(index: int) -> tuple[_Outputs, _Outputs]:
            readouts = {fold: (weights[index], biases[index]) for fold, (weights, biases) in paths.items()}
            average = mean_readout(index)
            values = np.empty(rows.targets.shape, np.int64)
            for fold in np.unique(folds):
                values[folds == fold] = _outputs(rows.states[folds == fold], *readouts.get(fold, average))
            at_rest = _outputs(rest.states, *(_SILENCE_MARGIN * each for each in average))
            return _Outputs(rows, values), _Outputs(rest, at_rest)

        # Where the highest of many outputs wins, a little less than the penalty with the least error is often better.
        best = int(np.argmin(errors))
        if thorough and len(design.outputs) > 2:
            options = range(best, max(best - 3, -1), -1)
            best = max(options, key=lambda index: self._with_best_head(design, *outputs(index), False).merit)
        real, at_rest = outputs(best)
        result = self._with_best_head(design, real, at_rest, thorough)._replace(
            penalty=float(penalties[best])
        )
        if design.task.whole:
            return self._with_novelty(design, result, real, folds)
        if config.head.unknown and (blank := blank_novelty(design)):
            average = mean_readout(best)
            loss = _NONSENSE_WEIGHT * nonsense_answered(design, blank, rows, lambda x: _outputs(x, *average))
            result = result._replace(merit=result.merit - loss, by_group=result.by_group - loss)
        return result

    def _with_novelty(self, design: Design, result: Validated, real: _Outputs, folds: Ints) -> Validated:
        """A model that is to decline or be taught must also keep a movement that it lacks apart from those it has."""
        blank, rows, held = blank_novelty(design), real.rows, self._held
        if not (blank and blank.labelled and design.config.pool.window) or len(np.unique(folds)) < 2:
            return result
        ranks = novelty_ranks(blank, rows, real.values, folds, design.config.seed)
        groups, count = groups_at(held.corpus, held.splits, rows.owners, rows.positions), held.group_count
        losses, sizes = (
            held.counted(groups, weights=each)[:, 0] for each in (_NOVELTY_WEIGHT * (1 - ranks), None)
        )
        loss, without = (
            losses.sum() / sizes.sum(),
            (losses.sum() - losses) / np.maximum(sizes.sum() - sizes, 1),
        )
        return result._replace(
            merit=result.merit - loss, by_group=result.by_group - (count * loss - (count - 1) * without)
        )

    def _with_best_head(self, design: Design, real: _Outputs, at_rest: _Outputs, thorough: bool) -> Validated:
        task, held, config = self._task, self._held, design.config
        grid = task.head_grid(config, design.timing)
        axes = {key: values for key, values in grid.items() if not is_set(self._given, f"head.{key}")}
        axes = dict(list(axes.items())[: None if thorough else 1])
        settings = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
        times, ends, tried = real.rows.times + held.offsets[real.rows.owners], real.rows.ends, []
        for keys in settings:
            own = config.model_copy(update={"head": config.head.model_copy(update=keys)})
            head = KernelChain(design.deciding(own))
            results, steps = head.feed(real.values, ends)
            restless = len(at_rest.values) and len(head.feed(at_rest.values, at_rest.rows.ends)[0]) > 0
            tried.append(
                (
                    task.validation_counts(own, held, results.astype(np.int64), times[steps]),
                    (results, real.rows.owners[steps]),
                    restless,
                )
            )
        scores = [task.validation_score(counts.sum(axis=0)) - restless for counts, _, restless in tried]
        cases = _CASES_A_GROUP * max(held.group_count, 3)
        point = _steadiest(np.reshape(scores, [len(values) for values in axes.values()]), cases)
        counts, found, restless = tried[point]
        complaint = ""
        if not len(found[0]):
            complaint = "the model never fired on the validation recordings; check the labels, or lower head.threshold"
        elif restless:
            complaint = (
                "the model fires on a sensor at rest, with every setting that was tried; raise head.threshold"
            )
        elif scores[point] <= task.trivial_score(config, held) and self._can_be_found(real.rows):
            complaint = (
                "on the validation recordings, the model does no better than one that ignores the signals"
            )

        def merit(sums: Floats) -> Floats:
            unexplained = sums[..., -2] / np.maximum(sums[..., -1], 1e-9)
            return (
                task.validation_score(sums[..., :-2]) - _ERROR_WEIGHT * np.minimum(unexplained, 2) - restless
            )

        counts, groups = np.hstack([counts, self._squared_errors(design, real)]), held.group_count
        whole = merit(counts.sum(axis=0))
        by_group = groups * whole - (groups - 1) * merit(counts.sum(axis=0) - counts)
        keys = {f"head.{key}": value for key, value in settings[point].items()}
        apart = _told_apart(real) if thorough and not (task.has_targets or task.instants) else np.ones((1, 1))
        return Validated(float(whole), by_group, 0.0, keys, complaint, apart, self._false_alarms(*found))

    def _false_alarms(self, results: Ints, owners: Ints) -> dict[str, float] | None:
        corpus, labels = self._held.corpus, np.array([*self._held.labels, ""])
        if not (everyday := [index for index, entry in enumerate(corpus.entries) if entry.background]):
            return None
        said = labels[results[:, 0]] if self._task.chooses_label else results[:, 0]
        alarms = sum(self._task.alarms(said[owners == index]) for index in everyday)
        return alarm_rate(alarms, sum(corpus.sampled[index] for index in everyday))

    def _squared_errors(self, design: Design, real: _Outputs) -> Floats:
        """For each group: those of the outputs, and those of the targets' mean."""
        rows, held = real.rows, self._held
        weights = self._task.row_weights(design.config, held.corpus.entries, rows.targets, rows.owners)
        weights = np.ones(len(rows.targets)) if weights is None else weights
        groups = groups_at(held.corpus, held.splits, rows.owners, rows.positions)
        guesses = real.values, np.average(rows.targets, 0, weights)
        errors = [weights * np.sum((guess - rows.targets) ** 2, axis=1) for guess in guesses]
        return np.hstack([held.counted(groups, weights=each) for each in errors])

    def _can_be_found(self, rows: Rows) -> bool:
        """A label that only one fold has can never be, which says nothing of the model."""
        folds = groups_at(self._held.corpus, self._folds, rows.owners, rows.positions)
        return all(len(np.unique(folds[column != 0])) > 1 for column in rows.targets.T)


def _told_apart(real: _Outputs) -> Floats:
    rows = np.flatnonzero(real.rows.targets.any(axis=1))
    rows = rows[:: len(rows) // 4096 + 1]
    truth, values = real.rows.targets[rows].argmax(axis=1), real.values[rows]
    wins = np.zeros((values.shape[1],) * 2)
    np.add.at(wins, truth, values[np.arange(len(rows)), truth, None] > values)
    counts = np.bincount(truth, minlength=len(wins))[:, None]
    shares = np.where(counts > 0, wins / np.maximum(counts, 1), np.nan)
    apart: Floats = (shares + shares.T) / 2
    return apart


def _outputs(states: NDArray[Any], weights: Floats, biases: Floats) -> Ints:
    outputs: Ints = (
        (states.astype(np.float32) @ weights.astype(np.float32) + biases)
        .clip(-(2**29), 2**29)
        .astype(np.int64)
    )
    return outputs


def _steadiest(scores: Floats, cases: int) -> int:
    """The flat index of the point whose neighbourhood scores best, leaning toward the middle of the grid."""
    smooth = scores
    for axis in range(scores.ndim):
        smooth = convolve1d(smooth, [0.2, 0.6, 0.2], axis, mode="nearest")
    distances = sum(np.abs(steps - steps.max() / 2) for steps in np.indices(scores.shape))
    return int(np.argmax(np.minimum(smooth, scores + 0.02) - _CAUTION * distances / np.sqrt(cases)))
