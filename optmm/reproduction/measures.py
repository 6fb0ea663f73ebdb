"""What one finished run says, in the terms of the paper's section 7."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from env.numerics.arrays import Floats
from env.numerics.streams import Days, Purpose
from env.policies.rollout import play_days
from env.risk.tail import empirical_tail
from optmm.reports.evidence import read_metrics
from optmm.reports.figures.smiles import SMILE_COLUMNS, vol_errors
from optmm.reproduction.protocol import EPISODES, Experiment
from optmm.runs.stored_run import StoredRun

STEP_SCALARS = (
    "iteration", "day", "step", "spot", "alpha", "hedge", "psi_scale", "rho_shift", "dual", "pnl",
    "pnl_quote", "pnl_hedge", "net_delta", "bf", "cal", "bf_hard", "cal_hard", "shape", "cvar",
    "reward", "lambda_shape", "lambda_arb", "lambda_cvar",
)  # fmt: skip

_ENDS = 2  # iterations that stand for the start of training, and for its end
_UNSEEN_DAYS = 16


class Result(NamedTuple):
    """A finished run and its measures. `steps` are those of its last `EPISODES` iterations."""

    experiment: Experiment
    metrics: dict[str, Floats]
    steps: dict[str, np.ndarray]
    measures: dict[str, float]


def measure(experiment: Experiment, run: StoredRun) -> Result:
    """Read a finished run's logs, and work out all that the claims are judged on."""
    metrics = read_metrics(run)
    days = _columns(run.folder.read_table("days", ["iteration", "reward", "drawdown"]))
    steps = _columns(run.folder.read_table("steps", [*STEP_SCALARS, *SMILE_COLUMNS]))
    late_days, late_steps = _last(days, EPISODES), _last(steps, EPISODES)
    level, adjusted = run.spec.settings.cvar.level, metrics["pnl_adjusted"]
    tail = empirical_tail(late_steps["pnl"], level)
    errors = vol_errors(late_steps, "quoted", run.market)
    unseen = play_days(run.market, run.policy, Days(0, Purpose.EVALUATION, 0, range(_UNSEEN_DAYS)))

    def tail_depth(pnl: Floats) -> float:
        return float(pnl.mean()) + empirical_tail(pnl, level).cvar

    def late(column: str) -> float:
        return metrics[column][-EPISODES:].mean()

    def change(column: str) -> float:
        return metrics[column][-_ENDS:].mean() - metrics[column][:_ENDS].mean()

    eighth = len(adjusted) // EPISODES
    measures = {
        "gaining_days": EPISODES * np.mean(late_days["reward"] > 0),
        "improvement": adjusted[_ENDS:].mean() - adjusted[:_ENDS].mean(),
        "final_action_std": metrics["action_std"][-1],
        "worst_cal": metrics["cal_hard"].max(),
        "worst_bf": metrics["bf_hard"].max(),
        "violations": late("bf_hard") + late("cal_hard"),
        "shape": late("shape"),
        "var_as_pnl": -tail.var,
        "cvar_as_pnl": -tail.cvar,
        "tail_depth_ratio": tail_depth(_last(steps, _ENDS)["pnl"])
        / tail_depth(steps["pnl"][steps["iteration"] <= _ENDS]),
        "vol_error": np.sqrt(np.mean(errors**2)),
        "wing_error": np.sqrt(np.mean(errors[[0, -1]] ** 2)),
        "hedge_change": change("hedge"),
        "alpha_change": change("alpha"),
        "pnl": late("pnl"),
        "drawdown": late_days["drawdown"].mean(),
        "early_sd": adjusted[:EPISODES].std(ddof=1),
        "unseen_quote_pnl": unseen["pnl_quote"].sum() / unseen["steps"].sum(),
        "last_gain": adjusted[-eighth:].mean() - adjusted[-2 * eighth : -eighth].mean(),
    }
    return Result(experiment, metrics, late_steps, {k: float(v) for k, v in measures.items()})


def _columns(table: pa.Table) -> dict[str, np.ndarray]:
    columns = {name: table[name].to_numpy() for name in table.column_names}
    return {
        name: np.stack(each) if name in SMILE_COLUMNS else each for name, each in columns.items()
    }


def _last(log: Mapping[str, np.ndarray], iterations: int) -> dict[str, np.ndarray]:
    kept = log["iteration"] > log["iteration"].max() - iterations
    return {name: values[kept] for name, values in log.items()}
