"""An iteration's days, reduced to one row."""

from collections.abc import Mapping

from env.markets.base import Market
from env.numerics.arrays import Floats
from env.risk.scoring import score
from env.risk.tail import empirical_tail
from rllib_ext.metrics.tables import accruing

MARKET_RESULTS = "market"
_EXTREMES = ("atm_drift", "wing_slope")
_NOT_METRICS = ("steps", "source")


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
