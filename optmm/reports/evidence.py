"""All that a report says about one run, read from its folder in bounded memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cluster.run_folder import METRICS_FILE, RunFolder
from env.errors import InputError
from env.numerics.arrays import Floats, Records
from env.numerics.streams import Days, Purpose
from env.policies.rollout import run_days
from optmm.evaluation.contest import evaluate
from optmm.evaluation.result import LEARNED, Evaluation
from optmm.evaluation.stored import stored_evaluations
from optmm.explanation import explain
from optmm.reports.pnl_distribution import Distribution, distribution_of
from optmm.runs.stored_run import POLICY_FILE, StoredRun

_METRICS_NEEDED = (
    "iteration", "env_steps", "seconds", "pnl_adjusted", "pnl_quote", "day_score", "hedge",
    "action_std",
)  # fmt: skip
_OF_A_QUOTED_SURFACE = ("bf", "bf_hard", "cal", "cal_hard", "shape", "cvar", "half_spread")


class TrainingDays(NamedTuple):
    """How many days training has played, and how many of them gained."""

    logged: int
    gaining: int  # with an adjusted P&L above zero


@dataclass(frozen=True, eq=False)
class PolicyEvidence:
    """How a run's policy did on unseen days. `day` is that of median P&L, a record a step."""

    evaluation: Evaluation
    stressed: dict[str, Evaluation]
    day: Records
    explanation: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a report knows of a run. One in training may lack `metrics`, `steps` or `policy`."""

    name: str
    run: StoredRun
    metrics: dict[str, Floats]
    days: TrainingDays
    steps: Distribution | None
    policy: PolicyEvidence | None

    @property
    def iterations(self) -> int:
        return len(self.metrics.get("iteration", ()))


def gather(run: StoredRun, name: str) -> Evidence:
    """Read the logs, and evaluate the policy unless the run holds an evaluation of it."""
    folder, settings = run.folder, run.spec.settings
    has_policy = folder.exists(POLICY_FILE)  # written after the metrics that lead to it
    metrics = read_metrics(run) if has_policy or folder.exists(METRICS_FILE) else {}
    is_complete = len(metrics.get("iteration", ())) >= settings.run.iterations

    logged = gaining = 0
    for rewards in _finite_column(folder, "days", _parts(folder, "days"), "reward"):
        logged, gaining = logged + len(rewards), gaining + int((rewards > 0).sum())
    parts = _parts(folder, "steps")  # listed once, since training may add more
    steps = distribution_of(
        lambda: _finite_column(folder, "steps", parts, "pnl"), settings.cvar.level
    )
    policy = _evaluate_policy(run) if has_policy or is_complete else None
    return Evidence(name, run, metrics, TrainingDays(logged, gaining), steps, policy)


def read_metrics(run: StoredRun) -> dict[str, Floats]:
    """metrics.parquet by column. A value that an iteration lacks is NaN."""
    table, source = run.folder.read_table(METRICS_FILE), run.folder.describe(METRICS_FILE)
    costs = [f"cost_{name}" for name in run.spec.settings.constraints.budgets]
    for name in (*_METRICS_NEEDED, *costs, *(() if run.spec.venue else _OF_A_QUOTED_SURFACE)):
        if name not in table.column_names or table.num_rows == 0:
            raise InputError(f"{source} is damaged: it has no {name}.")
    try:
        return {name: table[name].to_numpy().astype(np.float64) for name in table.column_names}
    except (TypeError, ValueError):
        raise InputError(f"{source} is damaged: it holds more than numbers.") from None


def _evaluate_policy(run: StoredRun) -> PolicyEvidence:
    policy, stored = run.policy, stored_evaluations(run)
    evaluation = stored.get(None) or evaluate(run)
    median = int(np.argsort(evaluation.policies[LEARNED]["pnl"])[evaluation.days // 2])
    episode, session = divmod(median, run.market.sessions)
    day = Days(evaluation.seed, Purpose.EVALUATION, 0, range(episode, episode + 1))
    stressed = {scenario: each for scenario, each in stored.items() if scenario}
    records = run.market.by_day(run_days(run.market, policy, day).records)[:, session]
    return PolicyEvidence(evaluation, stressed, records, explain(run))


def _parts(folder: RunFolder, log: str) -> list[str]:
    return [name for name in folder.list(log) if name.endswith(".parquet")]


def _finite_column(
    folder: RunFolder, log: str, parts: Sequence[str], column: str
) -> Iterator[Floats]:
    for part in parts:
        values = folder.read_table(f"{log}/{part}", [column])[column].to_numpy()
        if values.dtype.kind != "f" or not np.isfinite(values).all():
            source = folder.describe(f"{log}/{part}")
            raise InputError(f"{source} is damaged: not every {column} is a finite number.")
        yield values
