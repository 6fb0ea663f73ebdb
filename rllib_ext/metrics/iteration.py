"""An iteration's days, reduced to one row."""

from collections.abc import Mapping
from typing import NamedTuple

from env.markets.base import Market
from env.numerics.arrays import Floats
from env.risk.scoring import score
from env.risk.tail import empirical_tail
from rllib_ext.metrics.tables import accruing

MARKET_RESULTS = "market"
_EXTREMES = ("atm_drift", "wing_slope")
_NOT_METRICS = ("steps", "source", "market")


class DaysReport(NamedTuple):
    """All that RLlib's results hold of an iteration's days."""

    market: dict[str, float]
    mean_return: float
    steps: int


def report_days(market: Market, days: Mapping[str, Floats]) -> DaysReport:
    mean_return, steps = float(days["reward"].mean()), int(days["steps"].sum())
    return DaysReport(iteration_metrics(market, days), mean_return, steps)


def iteration_metrics(market: Market, days: Mapping[str, Floats]) -> dict[str, float]:
    """Means a step of what the log holds, and the `day_` statistics of daily P&L."""
    summed, rule = accruing(market), market.spec.settings.score
    means = {
        name: float(values.mean()) / (market.steps // market.sessions if name in summed else 1)
        for name, values in days.items()
        if name not in _NOT_METRICS
    }
    tail = empirical_tail(days["pnl"], rule.tail_level)
    return (
        means
        | {name: float(days[name].max()) for name in _EXTREMES if name in days}
        | {
            "pnl_adjusted": means["reward"],
            "day_pnl": float(days["pnl"].mean()),
            "day_var": tail.var,
            "day_cvar": tail.cvar,
            "day_score": score(days["pnl"], rule),
        }
    )
