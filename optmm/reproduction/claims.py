"""The claims of the paper's section 7, each as a range in which a measure should lie."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from env.numerics.arrays import Floats
from env.risk.scoring import Interval
from optmm.reproduction.measures import Result
from optmm.reproduction.protocol import FULL

HOLDS, FAILS, UNDECIDED = "holds", "fails", "undecided"

_ABOVE_ZERO, _BELOW_ZERO = (0.0, math.inf), (-math.inf, 0.0)
_NO_ARBITRAGE = (-math.inf, 1e-7)  # a hundredth of the softplus's floor


class Claim(NamedTuple):
    """A claim of the paper, which holds if `measure` lies strictly inside `bounds`.

    With an `ablation`, the measure is that of the ablation less that of the full method, seed by
    seed.
    """

    text: str
    measured_as: str
    measure: str
    bounds: tuple[float, float]
    ablation: str | None = None

    def estimate(self, results: Sequence[Result], budget: str) -> Interval:
        """The measure's mean over the seeds of one budget, with its 95% interval."""
        values = over_seeds(results, budget, FULL, self.measure)
        if self.ablation:
            values = over_seeds(results, budget, self.ablation, self.measure) - values
        return mean_interval(values)

    def verdict(self, estimate: Interval) -> str:
        """`holds` if the whole interval is within bounds, `fails` if none is, else `undecided`."""
        low, high = self.bounds
        if low < estimate.low and estimate.high < high:
            return HOLDS
        return FAILS if estimate.high <= low or estimate.low >= high else UNDECIDED


def _near(loss: float) -> tuple[float, float]:
    """The bounds that lie a quarter to each side of a negative figure."""
    return 1.25 * loss, 0.75 * loss


# fmt: off
CLAIMS = (
    Claim("Adjusted P&L is positive on 6 of 8 days",
          "such days in 8", "gaining_days", (5.5, math.inf)),
    Claim("It improves after episode 2",
          "adjusted P&L a step, later less the first two iterations", "improvement", _ABOVE_ZERO),
    Claim("Exploration does not collapse",
          "last sd of the raw actions", "final_action_std", (0.01, math.inf)),
    Claim("Calendar violations stay at zero",
          "unsmoothed CAL in the worst iteration", "worst_cal", _NO_ARBITRAGE),
    Claim("Butterfly violations stay at the floor",
          "unsmoothed BF in the worst iteration", "worst_bf", _NO_ARBITRAGE),
    Claim("The shape penalty is about 0.001",
          "its mean", "shape", (10**-3.5, 10**-2.5)),
    Claim("VaR at 5% is about -1.31",
          "of a step, as P&L", "var_as_pnl", _near(-1.31)),
    Claim("CVaR at 5% is about -2.16",
          "of a step, as P&L", "cvar_as_pnl", _near(-2.16)),
    Claim("The tail's thickness is stable",
          "mean less tail mean, end over start", "tail_depth_ratio", (0.75, 1.25)),
    Claim("Quoted and true smiles look the same",
          "RMS gap in vol points", "vol_error", (-math.inf, 1.0)),
    Claim("The hedge rises, from 0.41 to 0.53",
          "end less start", "hedge_change", (0.06, math.inf)),
    Claim("The spread falls slightly",
          "alpha, end less start", "alpha_change", _BELOW_ZERO),
    Claim("No arbitrage penalty: violations rise",
          "change in unsmoothed BF + CAL", "violations", _ABOVE_ZERO, "no-arbitrage-penalty"),
    Claim("No arbitrage penalty: the surface is less smooth",
          "change in the shape penalty", "shape", _ABOVE_ZERO, "no-arbitrage-penalty"),
    Claim("No arbitrage penalty: the wings diverge",
          "change in their RMS gap, vol points", "wing_error", _ABOVE_ZERO, "no-arbitrage-penalty"),
    Claim("No CVaR: the left tail thickens",
          "change in a step's CVaR, as P&L", "cvar_as_pnl", _BELOW_ZERO, "no-cvar"),
    Claim("No CVaR: drawdowns are heavier",
          "change in a day's drawdown", "drawdown", _ABOVE_ZERO, "no-cvar"),
    Claim("No CVaR: mean returns rise",
          "change in P&L a step", "pnl", _ABOVE_ZERO, "no-cvar"),
    Claim("No warm start: early episodes are unstable",
          "change in the sd of adjusted P&L a step over the first 8 iterations", "early_sd",
          _ABOVE_ZERO, "no-warm-start"),
)
# fmt: on


def runs_of(results: Sequence[Result], budget: str, variant: str) -> list[Result]:
    """The results of one budget and variant, in the order of their seeds."""
    return [each for each in results if each.experiment[:2] == (budget, variant)]


def over_seeds(results: Sequence[Result], budget: str, variant: str, measure: str) -> Floats:
    """One measure of one budget and variant, with a value a seed."""
    return np.array([each.measures[measure] for each in runs_of(results, budget, variant)])


def mean_interval(values: Floats) -> Interval:
    """The mean, with Student's 95% interval."""
    mean, count = float(values.mean()), len(values)
    reach = float(stdtrit(count - 1, 0.975) * values.std(ddof=1)) / math.sqrt(count)
    return Interval(mean, mean - reach, mean + reach)
