"""A training run, from its folder's lock to its report."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cluster.checkpoints import Checkpoint, latest_checkpoint, save_checkpoint
from cluster.connection import connect, prepare_environment
from cluster.logs import discard_after
from cluster.run_folder import METRICS_FILE, SEARCH_FILE, SETTINGS_FILE, RunFolder
from cluster.signals import stop_requests
from env.errors import InputError, RunError
from env.markets.kinds import make_market
from env.policies.learned import LearnedPolicy
from env.settings import Settings
from env.settings.loading import DEFAULT_PRESET
from env.settings.spec import MarketSpec
from optmm.evaluation.budgets import warn_of_missed_budgets
from optmm.evaluation.contest import evaluate
from optmm.evaluation.result import Evaluation
from optmm.evaluation.stored import store_evaluation
from optmm.runs.baselines import BASELINES_FILE, playable_baselines, tuned_baselines
from optmm.runs.feasibility import require_trainable
from optmm.runs.needed_parts import warn_of_unchosen_parts
from optmm.runs.request import Request
from optmm.runs.resuming import resumed_run
from optmm.runs.stored_run import (
    MARKET_FILE,
    PRICES_FILE,
    VENUE_FILE,
    StoredRun,
    store_policy,
    store_spec,
)
from optmm.training.patience import Patience

if TYPE_CHECKING:
    from rllib_ext.algorithm import MarketMakingPPO

# Called after each iteration, with the run's settings and the new row of metrics.parquet.
Watcher = Callable[[Settings, Mapping[str, float]], None]

_WRITTEN_AT_THE_START = (
    ".writer", "days", "steps", BASELINES_FILE, MARKET_FILE, PRICES_FILE, VENUE_FILE, SETTINGS_FILE,
)  # fmt: skip

logger = logging.getLogger("optmm")


@dataclass(frozen=True)
class Outcome:
    """`stopped_by` is the signal that ended the run early. Such a run has no evaluation."""

    folder: RunFolder
    iterations: int
    stopped_by: int | None = None
    evaluation: Evaluation | None = None
    report: str | None = None


def train(
    spec: MarketSpec,
    location: str,
    watch: Watcher | None = None,
    inputs: Mapping[str, Any] | None = None,
    preset: str | None = None,
) -> Outcome:
    """Train into a new folder. `inputs` and `preset` are only recorded, in settings.json."""
    require_trainable(spec)
    if spec.settings.log.report:
        playable_baselines(make_market(spec))  # a broken one is named now, and not at the end
    folder = RunFolder.create(str(location))
    with folder.lock(), _cluster_for(spec.settings), _left_empty_by_a_false_start(folder):
        store_spec(folder, spec, inputs or {}, preset)
        return _complete(folder, spec, None, watch)


def start(request: Request, location: str, watch: Watcher | None = None) -> Outcome:
    """Train what a command line asks for."""
    spec, preset = request.spec(), request.chosen[0] or DEFAULT_PRESET
    warn_of_unchosen_parts(spec.settings)
    return train(spec, location, watch, request.inputs, preset)


def resume(request: Request, location: str, watch: Watcher | None = None) -> Outcome:
    """Continue from the last checkpoint. With no run there, start one, as a retried job needs."""
    folder = RunFolder(str(location))
    if not folder.exists(SETTINGS_FILE):
        logger.info("%s holds no run yet, so this is its start.", folder.describe())
        return start(request, location, watch)
    if folder.exists(SEARCH_FILE):
        raise InputError(
            f"{folder.describe()} holds a search: continue it with optmm tune --resume."
        )
    with folder.lock():
        run, checkpoint = resumed_run(folder, request), latest_checkpoint(folder)
        done = checkpoint.state["iteration"] if checkpoint else 0
        total = run.spec.settings.run.iterations
        if done > total:
            raise InputError(
                f"{folder.describe()} has run {done} iterations. --iterations is the run's total, "
                f"so it cannot be {total}."
            )
        require_trainable(run.spec)
        logger.info("Resuming after iteration %d of %d.", done, total)
        with _cluster_for(run.spec.settings):
            store_spec(folder, run.spec, run.description["inputs"], run.description.get("preset"))
            discard_after(folder, done)
            return _complete(folder, run.spec, checkpoint, watch)


@contextlib.contextmanager
def _left_empty_by_a_false_start(folder: RunFolder) -> Iterator[None]:
    """Settings or code that fail before one iteration must not use up the folder's name."""
    try:
        yield
    except (InputError, MemoryError):
        with contextlib.suppress(InputError, RunError):
            if not folder.exists(METRICS_FILE):
                for name in _WRITTEN_AT_THE_START:
                    folder.remove(name)
        raise


@contextlib.contextmanager
def _cluster_for(settings: Settings) -> Iterator[None]:
    """Ray, if anything is to run outside this process."""
    prepare_environment()
    asked = settings.cluster
    cpus = asked.workers + (0 if asked.gpus_per_learner else asked.learners)
    gpus = asked.gpus_per_learner * max(asked.learners, 1)
    with connect(cpus, gpus, asked.wait_seconds) if cpus or gpus else contextlib.nullcontext():
        yield


def _complete(
    folder: RunFolder, spec: MarketSpec, checkpoint: Checkpoint | None, watch: Watcher | None
) -> Outcome:
    from rllib_ext.algorithm import MarketMakingConfig

    settings = spec.settings
    algorithm = MarketMakingConfig().market(spec).build_algo()
    try:
        if checkpoint is not None:
            algorithm.restore_checkpoint(checkpoint)
            store_policy(folder, algorithm.market, algorithm.module_state())
        algorithm.log_to(folder)
        patience = Patience.after(checkpoint, settings.run.patience)
        stopped_by = _iterate(algorithm, folder, patience, watch)
    finally:
        algorithm.stop()
    if patience.is_spent:
        _end_at(algorithm.iteration, folder)
    if stopped_by is not None:
        return Outcome(folder, algorithm.iteration, stopped_by)
    warn_of_missed_budgets(folder, settings)
    if not settings.log.report:
        return Outcome(folder, algorithm.iteration)

    from optmm.reports.writing import write_report

    evaluation = evaluate(run := StoredRun.open(folder.location), workers=settings.cluster.workers)
    store_evaluation(run, evaluation)
    return Outcome(folder, algorithm.iteration, None, evaluation, write_report([folder.location]))


def _iterate(
    algorithm: "MarketMakingPPO", folder: RunFolder, patience: Patience, watch: Watcher | None
) -> int | None:
    """Train to the end, or until a signal asks for a stop, and return that signal."""
    from rllib_ext.metrics.log import metrics_row

    settings = algorithm.market.spec.settings
    if algorithm.iteration == 0:  # before signals are held back, since there is nothing to save
        teacher = settings.warm_start.teacher
        algorithm.warm_start(tuned_baselines(algorithm.market, [teacher], folder)[teacher])
    with stop_requests() as stop:
        while algorithm.iteration < settings.run.iterations and not patience.is_spent:
            result = algorithm.train()
            stopped_by, is_last = stop.requested, algorithm.iteration == settings.run.iterations
            is_due = algorithm.iteration % settings.log.checkpoint_every == 0
            if is_due and patience.allowed:
                patience.judge(algorithm.market, LearnedPolicy(algorithm.module_state()))
            if stopped_by or is_last or is_due:
                _save(algorithm, folder, patience)
            if watch is not None:
                watch(settings, metrics_row(result))
            if stopped_by:
                return stopped_by
    return stop.requested


def _end_at(iteration: int, folder: RunFolder) -> None:
    """Make this the run's total, so that it reads as finished."""
    logger.info("The validation score has stopped improving, after iteration %d.", iteration)
    run = StoredRun.open(folder.location)
    spec = run.spec.with_overrides({"run.iterations": iteration})
    store_spec(folder, spec, run.description["inputs"], run.description.get("preset"))


def _save(algorithm: "MarketMakingPPO", folder: RunFolder, patience: Patience) -> None:
    """In this order, so that the metrics always reach as far as the last checkpoint."""
    assert algorithm.metrics_log is not None
    algorithm.metrics_log.flush()
    kept = algorithm.market.spec.settings.log.checkpoints_kept
    save_checkpoint(folder, algorithm.iteration, patience.kept_in(algorithm.to_checkpoint()), kept)
    store_policy(folder, algorithm.market, algorithm.module_state())
