"""Bayesian search with Optuna's tree-structured Parzen estimator."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from echolet_codegen.errors import CheckError, InputError
from echolet_codegen.files import PathLike, write_file
from echolet_sim.profiler import Profile

from ..config.loading import load_config, toml_text
from ..config.schema import Config
from ..data.dataset import Dataset, Entry
from ..evaluation.evaluator import Tuner
from ..tasks import task_for
from ..tasks.base import Task
from ..threads import Progress, cores, in_order, one_blas_thread
from ..training.search.budget import Budget
from ..training.trainer import Trained, fitted_entries, train_model
from . import storage
from .objective import Objective, Scored

if TYPE_CHECKING:
    from optuna import Study, Trial
    from optuna.trial import FrozenTrial

_CONFIRMING_STEPS = 5000
# A fixed number of trials at once makes a nested search come out the same on any computer.
_NESTED_BATCH = 4


def _ask(study: "Study", objective: Objective, seed: int) -> tuple["Trial", dict[str, Any], float]:
    samplers, trial = storage.optuna_module().samplers, study.ask()
    # Seeding by the trial's number keeps workers, and a resumed run, from drawing the same points.
    state = int(np.random.SeedSequence([seed, trial.number]).generate_state(1)[0])
    study.sampler = samplers.TPESampler(seed=state, n_startup_trials=1, constant_liar=True)
    if trial.number < len(openings := objective.space.openings()):
        study.sampler = samplers.PartialFixedSampler(openings[trial.number], study.sampler)
    return trial, *objective.space.suggest(trial)


def _sizes(cost: Profile) -> dict[str, float]:
    return {"flash": cost.flash, "ram": cost.ram, "stack": cost.stack, "instructions": cost.instructions}


def _search(
    study: "Study",
    objective: Objective,
    seed: int,
    trials: int,
    time_limit: float | None,
    batch: int,
    progress: Progress | None,
) -> None:
    began = time.monotonic()
    objective.metric = next((trial.user_attrs["facts"]["metric"] for trial in storage.finished(study)), None)

    def attempt(asked: tuple["Trial", dict[str, Any], float]) -> Scored | str:
        try:
            return objective(*asked[1:])
        except (CheckError, InputError) as error:
            return str(error)

    while True:
        done = sum(trial.state.name in ("COMPLETE", "PRUNED") for trial in study.get_trials(deepcopy=False))
        if progress:
            progress(min(done, trials), trials)
        if done >= trials or (done and time_limit is not None and time.monotonic() - began >= time_limit):
            return
        asked = [_ask(study, objective, seed) for _ in range(min(batch, trials - done))]
        for (trial, *_), result in zip(asked, in_order(attempt, asked, min(batch, cores())), strict=True):
            if isinstance(result, str):
                trial.set_user_attr("refused", result)
                study.tell(trial, state=storage.optuna_module().trial.TrialState.PRUNED)
                continue
            facts = {
                "score": result.score,
                "standard_error": result.standard_error,
                "metric": result.metric,
                "kind": result.settings["reservoir.kind"],
            }
            facts |= {"features": result.bundle.program.readout.inputs, **_sizes(result.cost)}
            trial.set_user_attr("facts", facts)
            trial.set_user_attr("settings", result.settings)
            trial.set_user_attr("model", storage.packed(result.bundle))
            study.tell(trial, result.error)


def _ranked(trials: Sequence["FrozenTrial"]) -> list["FrozenTrial"]:
    return sorted(trials, key=lambda trial: (trial.value, trial.user_attrs["facts"]["flash"]))


def _as_good(ranked: Sequence["FrozenTrial"]) -> list["FrozenTrial"]:
    """The trials within a standard error of the best, smallest first."""
    bar = sum(best.values[0] + best.user_attrs["facts"].get("standard_error", 0) for best in ranked[:1])
    return sorted(
        (t for t in ranked if t.values[0] <= bar), key=lambda trial: trial.user_attrs["facts"]["flash"]
    )


def _facts(trial: "FrozenTrial") -> dict[str, Any]:
    return {"trial": trial.number, **trial.user_attrs["facts"]}


def _winner(
    study: "Study",
    entries: Sequence[Entry],
    task: Task,
    given: Config,
    budget: Budget,
    smallest: bool = False,
) -> tuple["FrozenTrial", Trained, Profile]:
    """The best trial that still fits when it is trained on all the entries and compiled."""
    refusals = [
        trial.user_attrs["refused"]
        for trial in study.get_trials(deepcopy=False)
        if "refused" in trial.user_attrs
    ]
    ranked = _ranked(storage.finished(study))
    for trial in _as_good(ranked) + ranked if smallest else ranked:
        trained = train_model(entries, task, load_config(given, trial.user_attrs["settings"]))
        cost = budget.measure(trained.bundle, trained.design.corpus, _CONFIRMING_STEPS)
        if not (excesses := budget.excesses(cost)):
            return trial, trained, cost
        refusals.append(" and ".join(excesses))
    raise CheckError(f"no trial gave a model within the budget on {budget.core}; the first had {refusals[0]}")


def _check_limits(trials: int, time_limit: float | None, jobs: int | None = None) -> None:
    if trials < 1 or (jobs is not None and jobs < 1) or not (time_limit is None or time_limit >= 0):
        raise InputError("trials and jobs must be at least 1, and the time limit cannot be negative")


def nested_tuner(trials: int = 30, time_limit: float | None = None, **limits: Any) -> Tuner:
    _check_limits(trials, time_limit)
    if unknown := sorted(limits.keys() - vars(Budget()).keys()):
        raise InputError(
            f"tune takes trials, time_limit, max_flash, max_ram and max_instructions, not {unknown[0]}"
        )
    budget = Budget(**limits)
    storage.optuna_module()

    def tuner(entries: Sequence[Entry], task: Task, given: Config) -> Config:
        study = storage.open_study(None, "nested")
        with one_blas_thread():
            _search(
                study,
                Objective(entries, task, given, budget),
                given.seed,
                trials,
                time_limit,
                _NESTED_BATCH,
                None,
            )
            return load_config(given, _winner(study, entries, task, given, budget)[0].user_attrs["settings"])

    return tuner


def tune_dataset(
    dataset: Dataset,
    given: Config,
    budget: Budget,
    trials: int,
    time_limit: float | None,
    location: PathLike | None,
    jobs: int | None,
    output: PathLike | None,
    progress: Progress | None,
    smallest: bool = False,
) -> dict[str, Any]:
    _check_limits(trials, time_limit, jobs)
    if (
        output is not None
        and Path(output).exists()
        and (Path(output).suffix != ".toml" or Path(output).is_dir())
    ):
        raise InputError(f"{output}: this exists and is not a .toml file; choose another name")
    storage.optuna_module()
    entries = fitted_entries(dataset, given.data.rate)
    task = task_for(given, entries, dataset.name)
    with one_blas_thread(), storage.storage_errors(location):
        name = storage.study_name(entries, given, budget)
        # The objective takes a search to make. A wrong URL should be reported first, but a file made only after it.
        study = storage.open_study(location, name) if storage.is_url(location) else None
        objective = Objective(entries, task, given, budget)
        study = study or storage.open_study(location, name)
        _search(study, objective, given.seed, trials, time_limit, jobs or cores(), progress)
        trial, trained, cost = _winner(study, entries, task, given, budget, smallest)
        scored = storage.finished(study)
    config = trained.bundle.config
    if output is not None:
        write_file(output, toml_text(config))
    facts = trial.user_attrs["facts"]
    report = {
        "trial": trial.number,
        "trials": len(scored),
        "metric": facts["metric"],
        "score": facts["score"],
    }
    report |= {"core": budget.core, **_sizes(cost), "fingerprint": trained.bundle.fingerprint}
    ranked = _ranked(scored)
    report |= {
        "best": _facts(ranked[0]),
        "smallest": _facts(_as_good(ranked)[0]),
        "scored": list(map(_facts, scored)),
    }
    return report | {"config": config, "tradeoff": _tradeoff(scored)}


def _tradeoff(trials: Sequence["FrozenTrial"]) -> list[dict[str, Any]]:
    """The trials that no smaller one beats, smallest first."""
    front: list[FrozenTrial] = []
    for trial in sorted(trials, key=lambda trial: (trial.user_attrs["facts"]["flash"], trial.value)):
        if not front or trial.values[0] < front[-1].values[0]:
            front.append(trial)
    return list(map(_facts, front))
