"""Training, evaluating and tuning, from files or arrays. docs/python.md has examples."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

from echolet_codegen.files import PathLike

from .arrays import annotated, as_dataset
from .config.loading import ConfigSource, load_config
from .config.schema import Config
from .data.dataset import Dataset
from .model import Model
from .predicting import prediction_paths
from .tasks import task_for
from .training.corpus import with_events_read
from .training.harvest import Progress
from .training.trainer import train_model, training_entries


class Study(TypedDict, total=False):
    """What `train`, `evaluate` and `tune` all take by keyword."""

    task: str | None
    # A TOML file, or a dictionary with nested or dotted keys.
    config: ConfigSource
    seed: int | None
    # Of arrays, and of files that do not say.
    rate: float | None
    # The channels to use from files; the names of an array's columns.
    channels: Sequence[str] | None
    # One item for each recording: a label; (start, end, label) spans or times; an array of targets; a name.
    labels: Any
    events: Any
    targets: Any
    subjects: Any


def _prepare(data: Any, study: Study) -> tuple[Dataset, Config]:
    if unknown := sorted(study.keys() - Study.__annotations__.keys()):
        raise TypeError(
            f"unexpected keyword argument {unknown[0]!r}; configuration keys go in config={{...}}"
        )
    settings = {"task": study.get("task"), "seed": study.get("seed")}
    settings |= {"data.rate": study.get("rate"), "data.channels": study.get("channels")}  # type: ignore[dict-item]
    config = load_config(study.get("config"), settings)
    targets = study.get("targets")
    if isinstance(targets, str) or (
        isinstance(targets, list | tuple) and targets and isinstance(targets[0], str)
    ):
        config, targets = load_config(config, {"data.targets": targets}), None
    columns = config.data.channels
    if columns and targets is None:
        columns = columns + (config.data.targets or [])
    dataset = as_dataset(data, config.data.rate, columns)
    dataset = replace(dataset, entries=[replace(e, rate=e.rate or config.data.rate) for e in dataset.entries])
    notes = study.get("labels"), study.get("events"), targets, study.get("subjects")
    dataset, names = annotated(dataset, *notes, config.data.targets)
    return dataset, load_config(config, {"data.targets": names})


def train(data: Any, *, progress: Progress | None = None, **study: Unpack[Study]) -> Model:
    """Train on a dataset file or folder, or on arrays of samples by channels. No 'test' row is read."""
    dataset, config = _prepare(data, study)
    entries = with_events_read(training_entries(dataset))
    return Model(train_model(entries, task_for(config, entries, dataset.name), config, progress).bundle)


def evaluate(
    data: Any,
    *,
    protocol: str | None = None,
    folds: int = 10,
    repeats: int = 5,
    predictions: PathLike | None = None,
    report: PathLike | None = None,
    core: str = "cortex-m4",
    tune: dict[str, Any] | None = None,
    progress: Progress | None = None,
    **study: Unpack[Study],
) -> dict[str, Any]:
    """Score a configuration on held-out recordings. Gives what `evaluate --json` prints.

    `tune` nests a search in each fold, and holds its options: trials, time_limit, max_flash, max_ram and
    max_instructions.
    """
    from echolet_codegen.toolchain import check_core

    from .evaluation.evaluator import run_evaluation

    check_core(core)
    dataset, config = _prepare(data, study)
    if predictions is not None:
        prediction_paths(dataset, Path(predictions))
    tuner = None
    if tune is not None:
        from .tuning.search import nested_tuner

        tuner = nested_tuner(core=core, **tune)
    evaluation = run_evaluation(
        dataset, config, protocol, folds=folds, repeats=repeats, tuner=tuner, progress=progress
    )
    if predictions is not None:
        evaluation.save_predictions(predictions)
    if report is not None:
        from .report.page import report_on

        return evaluation.summary | {"verified": report_on(evaluation, core, report)}
    return evaluation.summary


def tune(
    data: Any,
    *,
    output: PathLike | None = None,
    trials: int = 50,
    time_limit: float | None = None,
    core: str = "cortex-m4",
    max_flash: int | None = None,
    max_ram: int | None = None,
    max_instructions: int | None = None,
    storage: PathLike | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **study: Unpack[Study],
) -> dict[str, Any]:
    """Search for the best configuration within a budget. Gives what `tune --json` prints; see its "config"."""
    from .tuning.budget import Budget
    from .tuning.search import tune_dataset

    budget = Budget(core, max_flash, max_ram, max_instructions)
    dataset, config = _prepare(data, study)
    return tune_dataset(dataset, config, budget, trials, time_limit, storage, jobs, output, progress)
