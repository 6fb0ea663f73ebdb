"""`optmm.train`."""

import contextlib
import logging
import os
from collections.abc import Mapping
from typing import Any

from cluster.locations import resolve_location
from env.errors import InputError, StoppedError
from env.settings.loading import DEFAULT_PRESET
from optmm.reports.terminal.progress import TrainingProgress
from optmm.runs.request import Request, Source, with_shorthands
from optmm.training import running
from optmm.training.run import Run

logger = logging.getLogger("optmm")


def train(
    preset: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    chain: Source = None,
    market: Source = None,
    prices: Source = None,
    venue: Source = None,
    history: Source = None,
    config: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    learners: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    progress: bool = True,
    **reading: Any,
) -> Run:
    """Train a market maker, compare it with the baselines, and write its report.

    Args:
        preset: `paper` (the default), `desk`, `adaptive`, `robust` or `tempting`.
        out: The run's folder or URI. By default, a new folder under runs/.
        chain: An option chain to fit the surface to: a file, a DataFrame or a list of them.
        market: A surface that is already fitted: a market.json, or what `calibrate` returned.
        prices: Prices to replay in place of a simulated spot, given as a chain is.
        venue: A fitted venue to train on: a venue.json, what `fit` returned, or the name of one
            that ships, such as `"sol"`.
        history: Trades or snapshots. A venue is fitted to the first 70% of their span, and the
            policy is then back-tested on the rest, into the run's folder `backtest`.
        config: A TOML file of settings over the preset's.
        overrides: Settings by dotted key over both, such as `{"ppo.epochs": 2}`.
        iterations: The run's total of iterations.
        workers: Ray workers that play the days. With none, and no learners, Ray is not started.
        learners: Ray learners. With no workers, each plays its share of the days and learns from
            it, and they sum their gradients. This is the way to use several machines.
        seed: Of every random stream.
        resume: Continue the run in `out`.
        progress: Show a bar or a line an iteration.
        **reading: How to read the files, as for `calibrate`.

    Returns:
        The finished `Run`. Ctrl-C saves a checkpoint, and then raises a KeyboardInterrupt.

    Example:
        >>> import optmm
        >>> quick = {"rollout.days": 2, "pathwise.steps": 2, "log.report": False}
        >>> run = optmm.train(out="runs/quick", iterations=2, overrides=quick, progress=False)
        >>> list(run.metrics["env_steps"])
        [1560, 3120]
    """
    changes = with_shorthands(
        overrides,
        iterations=("run.iterations", iterations),
        workers=("cluster.workers", workers),
        learners=("cluster.learners", learners),
        seed=("run.seed", seed),
    )
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to continue.")
    request = Request.of(preset, config, changes, chain, market, prices, reading, venue, history)
    name = str(request.chosen[0] or DEFAULT_PRESET)
    location = resolve_location(None if out is None else os.fspath(out), name)
    with contextlib.closing(TrainingProgress()) as watcher:
        begin = running.resume if resume else running.start
        outcome = begin(request, location, watcher if progress else None)
    if outcome.stopped_by is not None:
        message = f"Stopped after iteration {outcome.iterations}."
        raise StoppedError(message, outcome.stopped_by, outcome.folder.as_argument())
    run = Run.open(outcome.folder.location)
    if request.history and outcome.report is not None:
        from optmm.training.history import finish_with_history

        finish_with_history(run, request.recording)
    elif resume and outcome.report is not None:
        _warn_of_a_missing_backtest(run)
    return run


def _warn_of_a_missing_backtest(run: Run) -> None:
    if recording := run.description["inputs"].get("history"):
        logger.warning(
            "No back-test was run, since a run does not keep its recording. For one of this "
            "policy, resume again with --history and %s.",
            ", ".join(each["name"] for each in recording),
        )
