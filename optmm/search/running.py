"""A search for settings, from its folder's lock to its confirmed winner."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import ray

from cluster.connection import connect
from cluster.run_folder import SETTINGS_FILE, RunFolder
from cluster.signals import stop_requests
from env.errors import InputError
from env.settings.loading import DEFAULT_PRESET
from env.settings.spec import MarketSpec
from env.settings.training import MOST_DAYS
from optmm.runs.baselines import tuned_baselines
from optmm.runs.feasibility import require_trainable
from optmm.runs.request import Request
from optmm.runs.resuming import conflict, resumed_run
from optmm.runs.stored_run import StoredRun, store_spec
from optmm.search.controller import run_trials
from optmm.search.ledger import Ledger
from optmm.search.records import SEARCH_FILE, SearchRecord, TrialRecord
from optmm.search.space import Space
from optmm.search.trial import Start
from optmm.search.validation import changes_market
from optmm.search.winner import confirm_winner, store_winner

# Called as each trial ends.
Watcher = Callable[[SearchRecord, TrialRecord], None]

_DEFAULT_TRIALS, _DEFAULT_DAYS = 24, 256

logger = logging.getLogger("optmm")


@dataclass(frozen=True)
class Plan:
    """The flags of the search itself. None leaves each to its default, or to the stored search."""

    space: Path | None = None
    trials: int | None = None
    days: int | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        for name, least in {"trials": 2, "days": 2, "workers": 1}.items():
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"--{name} {value}: a search needs at least {least}.")
        if (self.days or 0) > MOST_DAYS:
            raise InputError(f"--days {self.days}: it can be at most {MOST_DAYS:,}.")


@dataclass(frozen=True)
class Outcome:
    """`run` has the starting settings. `stopped_by` is the signal that ended the search early."""

    run: StoredRun
    search: SearchRecord
    space: Space
    stopped_by: int | None = None


def start(request: Request, plan: Plan, location: str, watch: Watcher) -> Outcome:
    """Search into a new folder."""
    spec = request.spec()
    space, folder = _checked_space(plan, spec), RunFolder.create(location)
    with folder.lock(), _cluster_for(spec, plan):
        store_spec(folder, spec, request.inputs, request.chosen[0] or DEFAULT_PRESET)
        search = _new_search(folder, plan, space)
        return _complete(StoredRun.open(folder.location), search, space, plan, watch)


def resume(request: Request, plan: Plan, location: str, watch: Watcher) -> Outcome:
    """Continue each trial from its checkpoint. With no search there, start one."""
    folder = RunFolder(location)
    if not folder.exists(SETTINGS_FILE):
        logger.info("%s holds no search yet, so this is its start.", folder.describe())
        return start(request, plan, location, watch)
    with folder.lock():
        run = resumed_run(folder, request, may_change=("cluster.", "log."))
        if folder.exists(SEARCH_FILE) or folder.exists("days"):
            search = _resumed_search(run, plan)
            space = Space.parse(search.space, run.spec.settings)
        else:  # killed between its first two files
            space = _checked_space(plan, run.spec)
            search = _new_search(folder, plan, space)
        logger.info("Resuming with %d of %d trials to go.", search.trials_left, search.trial_count)
        with _cluster_for(run.spec, plan):
            folder.remove_temporaries()
            return _complete(run, search, space, plan, watch)


def _checked_space(plan: Plan, spec: MarketSpec) -> Space:
    space = Space.read(plan.space, spec.settings)
    for overrides in ({}, *space.extremes(spec.settings)):
        require_trainable(spec.with_overrides(overrides))
    if keys := " and ".join(filter(changes_market, space.entries)):
        logger.warning("Trials train with their own %s, and are scored with the start's.", keys)
    return space


def _new_search(folder: RunFolder, plan: Plan, space: Space) -> SearchRecord:
    days, count = plan.days or _DEFAULT_DAYS, plan.trials or _DEFAULT_TRIALS
    search = SearchRecord(space=space.entries, validation_days=days, trial_count=count)
    search.write(folder)
    return search


def _resumed_search(run: StoredRun, plan: Plan) -> SearchRecord:
    folder, search = run.folder, SearchRecord.read(run.folder)
    if plan.space and Space.read(plan.space, run.spec.settings).entries != search.space:
        raise conflict(folder, f"{plan.space} is not the space that it searches")
    if plan.days not in (None, search.validation_days):
        raise conflict(folder, f"--days is {search.validation_days}, not {plan.days}")
    search.trial_count = plan.trials or search.trial_count
    if search.trial_count < len(search.trials):
        raise conflict(folder, f"it has begun {len(search.trials)} trials, more than --trials")
    return search


def _cluster_for(spec: MarketSpec, plan: Plan) -> AbstractContextManager[None]:
    asked, workers = spec.settings.cluster, plan.workers or 1
    return connect(workers, workers * asked.gpus_per_learner, asked.wait_seconds)


def _complete(
    run: StoredRun, search: SearchRecord, space: Space, plan: Plan, watch: Watcher
) -> Outcome:
    if search.trials_left:
        search.confirmation = None
        name = run.spec.settings.warm_start.teacher
        start = Start(run.spec, tuned_baselines(run.market, [name], run.folder)[name])
        at_a_time = min(plan.workers or int(ray.cluster_resources()["CPU"]), search.trials_left)
        logger.info("Running %d trials, %d at a time.", search.trials_left, at_a_time)
        ledger = Ledger(run.folder, search, space, run.spec.settings, watch)
        with stop_requests() as stop:
            run_trials(ledger, start, at_a_time, stop)
        if stop.requested is not None:
            return Outcome(run, search, space, stop.requested)
    store_winner(run, search)
    search.confirmation = search.confirmation or confirm_winner(run, search)
    search.write(run.folder)
    return Outcome(run, search, space)
