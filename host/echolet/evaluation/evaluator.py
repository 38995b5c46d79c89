"""Running a protocol."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from echolet_codegen.errors import InputError
from echolet_codegen.files import PathLike
from echolet_codegen.program.arithmetic import Floats

from ..config.schema import Config
from ..corpus.background import OTHER, alarm_rate, deal
from ..corpus.groups import with_copies_grouped
from ..corpus.recordings import with_events_read
from ..data.dataset import Dataset, Entry
from ..inference.batch import output_names
from ..tasks import task_for
from ..tasks.base import Task
from ..threads import Progress
from ..training.search.budget import NO_BUDGET, Budget
from .folds import FoldRun
from .protocols import default_protocol, make_folds
from .scoring import Extras, Outcome
from .summary import condition_scores, summarise
from .window_methods import DESCRIPTIONS, WindowMethods

Tuner = Callable[[Sequence[Entry], Task, Config], Config]
_DRAWS_IN_ALL, _MOST_DRAWS = 48, 6


@dataclass(frozen=True)
class Evaluation:
    dataset: Dataset
    task: Task
    config: Config
    outcomes: list[Outcome]
    summary: dict[str, Any]
    # The dataset before its events were read, which still names their files.
    given: Dataset
    budget: Budget = NO_BUDGET
    background: Sequence[Entry] = ()

    def save_predictions(self, folder: PathLike) -> None:
        """The first repeat goes in the folder, and later ones in sub-folders."""
        names = dict(zip(self.dataset.entries, output_names(self.dataset), strict=True))
        for outcome in self.outcomes:
            repeat = f"repeat{outcome.repeat + 1}" if outcome.repeat else ""
            outcome.prediction.save(Path(folder, repeat, f"{names[outcome.case.entry]}.csv"))


def run_evaluation(
    dataset: Dataset,
    config: Config,
    protocol: str | None = None,
    *,
    folds: int = 10,
    repeats: int = 5,
    extras: Sequence[str] = ("float", "baseline", "forest"),
    tuner: Tuner | None = None,
    progress: Progress | None = None,
    budget: Budget = NO_BUDGET,
    conditions: bool = False,
    background: Sequence[Entry] = (),
) -> Evaluation:
    """`tuner` chooses each fold's configuration from that fold's training recordings."""
    given, dataset = (
        dataset,
        Dataset(
            with_copies_grouped(with_events_read(dataset.entries), dataset.name, config.data.rate),
            dataset.name,
        ),
    )
    task = task_for(config, dataset.entries, dataset.name)
    protocol = protocol or default_protocol(dataset.entries)
    plan = make_folds(dataset, protocol, config.seed, folds, repeats)
    if background and protocol == "chronological":
        raise InputError(
            "the protocol chronological has one recording in each fold, and so takes no background"
        )
    dealt = deal(background, [fold.test for fold in plan])
    labels = task.labels(list(dict.fromkeys(entry for fold in plan for entry in fold.train + fold.test)))
    labels = sorted({*labels, OTHER}) if background and task.chooses_label else labels
    methods = WindowMethods(task, labels) if "forest" in extras and WindowMethods.suits(task) else None
    wanted = Extras(extras, methods, draws_for(sum(len(fold.test) for fold in plan)) * conditions)
    outcomes, baseline, tuned, chosen, alarms = list[Outcome](), "", [], [], []
    for number, (fold, (everyday, left_out)) in enumerate(zip(plan, dealt, strict=True), 1):
        run = FoldRun(task, fold, config, protocol == "chronological")
        trained = run.train(tuner(run.entries, task, config) if tuner else config, budget, everyday)
        tuned.append(trained.bundle.config)
        chosen.append(", ".join(trained.choice.words))
        scorer = run.scorer(trained, "float" in extras)
        found, baseline = scorer.outcomes(fold.test, labels, wanted, len(outcomes))
        outcomes += found
        alarms += [scorer.false_alarms(task.as_background(left_out, scorer.corpus))] if left_out else []
        if progress:
            progress(number, len(plan))
    summary = summary_of(
        task,
        protocol,
        len(plan),
        labels,
        outcomes,
        baseline,
        np.concatenate(alarms) if alarms else None,
    )
    summary |= {"chosen": chosen} | ({"tuned": tuned} if tuner else {})
    return Evaluation(dataset, task, config, outcomes, summary, given, budget, background)


def draws_for(recordings: int) -> int:
    """Few recordings are put under each field condition several times, so that luck plays less of a part."""
    return min(-(-_DRAWS_IN_ALL // recordings), _MOST_DRAWS)


def summary_of(
    task: Task,
    protocol: str,
    folds: int,
    labels: Sequence[str],
    outcomes: Sequence[Outcome],
    baseline: str,
    alarms: Floats | None,
) -> dict[str, Any]:
    """`alarms` has the number and the seconds for each recording of background."""
    summary: dict[str, Any] = {"task": task.name, "protocol": protocol, "folds": folds}
    summary |= {"recordings": len({outcome.case.entry for outcome in outcomes})}
    summary |= summarise(task, labels, outcomes)
    for kind, method in (("baseline", baseline), *DESCRIPTIONS.items()):
        if kind in summary:
            summary[kind]["method"] = method
    if outcomes[0].conditions:
        summary["conditions"] = condition_scores(task, labels, outcomes)
    if alarms is not None:
        summary["background"] = alarm_rate(*alarms.sum(axis=0).tolist())
    return summary
