"""`optmm.score`."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from env.errors import InputError
from env.parts.calls import OwnCode, PartError, UnknownNameError
from optmm.evaluation.api import rules_of
from optmm.evaluation.contest import evaluate_scenarios
from optmm.evaluation.result import Evaluation
from optmm.runs.stored_run import RunLike, StoredRun
from optmm.tasks.catalogue import SEED, Task, all_tasks, task_named
from optmm.tasks.result import Scorecard

logger = logging.getLogger("optmm")


def score(
    run: RunLike | None = None,
    policies: Mapping[str, Callable[..., Any]] | None = None,
    *,
    tasks: str | Sequence[str] = (),
) -> Scorecard:
    """Score a run's policy, or your own rules, on the benchmark's tasks.

    Args:
        run: A run, or its folder or URI. It plays the task's market, whatever it was trained on.
        policies: Rules by name, each as for `optmm.policy`. Those declared with it join them.
        tasks: Names such as `"desk-v1"`. By default, every task of the run's kind of market, or
            with no run every task whose observations the rules can read.

    Returns:
        A `Scorecard`, whose `table` sets each score beside the best baseline's and the record.

    Example:
        >>> import optmm
        >>> def mine(seen):
        ...     return {"alpha": 0.043, "hedge": 0.0}
        >>> optmm.score(policies={"mine": mine}, tasks="paper").table["baseline"].item()
        'constant'
    """
    rules, stored = rules_of(policies), None if run is None else StoredRun.open(run)
    if stored is None and not rules:
        raise InputError("There is nothing to score: give a run, or a --plugin with a policy.")
    chosen = [task_named(name) for name in ([tasks] if isinstance(tasks, str) else tasks)]
    kind = stored and stored.spec.settings.market.kind
    evaluations, refusals = {}, []
    for task in chosen or [each for each in all_tasks().values() if kind in (None, each.kind)]:
        try:
            evaluations[task.name] = _play(task, stored, rules)
        except PartError as error:
            if chosen or not isinstance(error.__cause__, UnknownNameError):
                raise
            logger.info("Left out %s. %s", task.name, error)
            refusals.append(error)
    if not evaluations:
        raise refusals[0]
    return Scorecard(evaluations)


def _play(task: Task, run: StoredRun | None, rules: Mapping[str, OwnCode]) -> Evaluation:
    usual = task.usual_market()
    if run is not None:
        run = _entered(run, task)
        usual = run.spec
    elif task.kind == "desk":
        usual = usual.with_overrides({"memory.enabled": True})
    market = {task.stress: task.played_in(usual)}
    return evaluate_scenarios(run, market, SEED, 0, rules, only=task.best_baseline)[0]


def _entered(run: StoredRun, task: Task) -> StoredRun:
    """The run in the task's market. It keeps only the settings that choose what it observes."""
    own = run.spec.settings
    if own.market.kind != task.kind:
        raise InputError(
            f"{task.name} is for a {task.kind} run, and this is a {own.market.kind} run."
        )
    seen: Any = {"memory": True, "observation": True, "objective": {"cvar_weight", "spectrum"}}
    kept = own.model_dump(include=seen)
    entered = replace(run, spec=task.usual_market().with_overrides(kept))
    if kept.get("observation") == {"front": False}:
        logger.warning(
            "This run does not see the front, so %s's baseline is tuned anew without it. That "
            "takes some minutes, and it scores less than the published one.",
            task.name,
        )
    if task.kind != "venue" and not np.array_equal(entered.market.actions, run.market.actions):
        raise InputError(f"{task.name} has other ranges of the controls than this run's `action`.")
    return entered
