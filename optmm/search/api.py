"""`optmm.tune`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cluster.connection import prepare_environment
from cluster.locations import resolve_location
from env.errors import InputError, StoppedError
from optmm.runs.request import Request, Source, with_shorthands

if TYPE_CHECKING:
    from optmm.search.running import Outcome


def tune(
    preset: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    space: str | os.PathLike[str] | None = None,
    trials: int | None = None,
    days: int | None = None,
    workers: int | None = None,
    chain: Source = None,
    market: Source = None,
    prices: Source = None,
    venue: Source = None,
    config: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    progress: bool = True,
    **reading: Any,
) -> "Outcome":
    """Search for better settings under Ray Tune, and write them to best.toml in `out`.

    Args:
        preset: The settings to start from, with `config` and `overrides`, as for `train`.
        out: The search's folder or URI. By default, a new folder under runs/.
        space: A TOML file with a range or a choice for each setting to vary.
        trials: How many sets of settings to try, the start among them.
        days: How many validation days rank the trials.
        workers: Trials at a time, on a CPU each. By default, one for every CPU.
        chain: As for `train`.
        market: As for `train`.
        prices: As for `train`.
        venue: As for `train`.
        config: As for `train`.
        overrides: As for `train`.
        iterations: Of a whole trial.
        seed: Of every random stream.
        resume: Continue the search in `out`.
        progress: Print a line as each trial ends.
        **reading: How to read the files, as for `calibrate`.

    Returns:
        The outcome, whose `search.trials` have each trial's settings and scores. `load` opens the
        winner, which is the run `best` within `out`.

    Example:
        >>> import optmm
        >>> quick = {"rollout.days": 2, "warm_start.steps": 0, "pathwise.iterations": 0}
        >>> outcome = optmm.tune(
        ...     out="runs/search", trials=2, iterations=1, days=2, workers=1, overrides=quick,
        ...     progress=False,
        ... )
        >>> len(outcome.search.trials)
        2
    """
    changes = with_shorthands(
        overrides, iterations=("run.iterations", iterations), seed=("run.seed", seed)
    )
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the search to continue.")
    prepare_environment()  # before Ray is imported

    from optmm.search import running
    from optmm.search.table import print_trial

    request = Request.of(preset, config, changes, chain, market, prices, reading, venue)
    plan = running.Plan(None if space is None else Path(space), trials, days, workers)
    location = resolve_location(None if out is None else os.fspath(out), "search")
    begin = running.resume if resume else running.start
    outcome = begin(request, plan, location, print_trial if progress else lambda *_: None)
    if outcome.stopped_by is not None:
        message = f"Stopped with {outcome.search.trials_left} trials to go."
        raise StoppedError(message, outcome.stopped_by, outcome.run.folder.as_argument())
    return outcome
