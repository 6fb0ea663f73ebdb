"""Risk, money and time in plain words, for the page and the terminal alike."""

import math
from collections.abc import Mapping
from typing import Any

from env.settings.spec import DAYS_A_YEAR, OPENING_SPOT, MarketSpec
from env.settings.training import ScoreSection

MONEY = f"Money is for options on one share, at a spot that opens at {OPENING_SPOT:g}."
_USUAL_MULTIPLIER = 100  # a run does not know its contracts' own

# What each key of a policy in `optmm evaluate --json` holds.
MEASURES = {
    "score": "Score",
    "pnl_mean": "Mean P&L a day",
    "pnl_var": "VaR of a day, as a loss",
    "pnl_cvar": "CVaR of a day, as a loss",
    "drawdown": "Mean fall from the day's peak",
    "fills": "Fills a day",
    "volume": "Volume a day",
    "pnl_quote_per_step": "P&L from quotes, a step",
    "arbitrage_steps": "Steps with arbitrage",
}
BASELINE_MEANINGS = {
    "anchor": "the paper's starting action, untuned",
    "constant": "the best fixed action",
    "inventory": "a tuned classical rule that leans against its position",
    "filter": "the strongest classical rule, which quotes around a Kalman filter's estimate",
    "join": "a rule that shows the rivals' own best prices",
}
VENUE_LEDGER = (
    "Spread is what fills earn over the mark at that moment, and markout what they make by the end "
    "of their step, beyond their delta. Delta, gamma, vega and theta (time decay) are what the "
    "book then makes by each Greek, and the residual is what they miss, at settlement too. The "
    "terms sum to the change in wealth, which is computed separately."
)


def tail_labels(level: float, period: str) -> tuple[str, str]:
    """What to call minus the VaR and minus the CVaR, when `level` is the tail's share.

    >>> tail_labels(0.05, "day")
    ('1 day in 20 makes less than', 'Mean of those days')
    >>> tail_labels(0.03, "step")[0]
    '3% of steps make less than'
    """
    odds = round(1.0 / level)
    is_whole = math.isclose(odds * level, 1.0)
    share = f"1 {period} in {odds:,} makes" if is_whole else f"{100 * level:g}% of {period}s make"
    return f"{share} less than", f"Mean of those {period}s"


def plain_labels(level: float) -> dict[str, str]:
    """The names of `plain_values`, by key."""
    var, cvar = tail_labels(level, "day")
    return MEASURES | {"pnl_var": var, "pnl_cvar": cvar}


def plain_values(measures: Mapping[str, Any]) -> dict[str, Any]:
    """A policy's measures with its tail as P&L, so that a gain is positive in every one."""
    return {**measures, "pnl_var": -measures["pnl_var"], "pnl_cvar": -measures["pnl_cvar"]}


def score_in_words(rule: ScoreSection) -> str:
    """How the score weighs the mean day and the worst days."""
    weight, level = rule.tail_weight, rule.tail_level
    return (
        f"The score is {1 - weight:g} times the mean daily P&L, plus {weight:g} times the mean of "
        f"the worst {100 * level:g}% of days."
    )


def money_in_words(spec: MarketSpec | None, measures: Mapping[str, Any] | None = None) -> str:
    """What a unit of money is and, given a chain, what it comes to in the chain's currency.

    `measures` are one policy's, as an evaluation's summary has them.
    """
    if spec is not None and spec.currency:
        return (
            f"Money is in {spec.currency}, and volume in the units of the files that were fitted."
        )
    if spec is None or spec.calibrated is None:
        return MONEY
    spot = spec.calibrated.spot
    a_contract = spot / OPENING_SPOT * _USUAL_MULTIPLIER
    text = (
        f"{MONEY} For contracts on {_USUAL_MULTIPLIER} shares at the chain's spot of {spot:,.6g}, "
        f"multiply by {a_contract:,.6g} to get the chain's currency."
    )
    if measures is None:
        return text
    how_often, _ = tail_labels(spec.settings.score.tail_level, "day")
    mean, edge = (a_contract * plain_values(measures)[key] for key in ("pnl_mean", "pnl_var"))
    return (
        f"{text} Trading {measures['fills']:,.0f} such contracts a day, the policy makes "
        f"{mean:,.0f} on average, and {how_often} {edge:,.0f}."
    )


def trading_days(years: float) -> str:
    """A simulated maturity. A chain's expiries are counted in calendar days instead.

    >>> trading_days(0.25)
    '63 trading days'
    """
    return f"{round(years * DAYS_A_YEAR, 1):g} trading days"
