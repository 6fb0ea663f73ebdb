"""The CVaR of one step's P&L: Poisson fills that each earn an edge, plus a Gaussian price move."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import inlined, kernel, summing_kernel
from env.numerics.draws import Key, normal, poisson, uniform
from env.risk.tail import Tail, smooth_tail
from env.settings.market import CvarSection

# Of the loss. Beyond these, 64 scenarios can beat the expansion (measured in docs/model.md).
# The kurtosis is at least the squared skewness, so it bounds that from above as well.
_LEAST_SKEWNESS = -0.7  # at a level of 5%; it tightens in step with a farther normal quantile
_FIVE_PERCENT_QUANTILE = 1.645
_LARGEST_EXCESS_KURTOSIS = 5.0


class StepRisk(NamedTuple):
    """The law of a step's P&L."""

    rate: Floats  # expected fills of each quote
    edge: Floats  # what one fill of it earns
    move_mean: float
    move_sd: float


class CvarEstimator(NamedTuple):
    analytic: bool
    level: float
    temperature: float
    normal_quantile: float
    normal_cvar: float
    cumulative_rate: Floats
    guide: Ints
    loss: Floats


def make_cvar_estimator(settings: CvarSection, quotes: int) -> CvarEstimator:
    """An estimator with room for `quotes` rates."""
    quantile = NormalDist().inv_cdf(1.0 - settings.level)
    return CvarEstimator(
        settings.estimator == "analytic",
        settings.level,
        settings.temperature,
        quantile,
        normal_cvar=NormalDist().pdf(quantile) / settings.level,
        cumulative_rate=np.zeros(quotes),
        guide=np.zeros(quotes, np.int64),
        loss=np.zeros(max(settings.scenarios)),
    )


@kernel
def step_tail(
    risk: StepRisk, estimator: CvarEstimator, scenarios: int, key: Key, position: int
) -> Tail:
    """The analytic estimate where it is chosen and valid, and otherwise the sampled one."""
    if estimator.analytic:
        tail, is_valid = analytic_tail(risk, estimator)
        if is_valid:
            return tail
    return sampled_tail(risk, estimator, scenarios, key, position)


@kernel
def analytic_tail(risk: StepRisk, estimator: CvarEstimator) -> tuple[Tail, bool]:
    """The Cornish-Fisher expansion in four cumulants, and whether the law is near enough normal."""
    mean, variance, third, fourth = _fill_cumulants(risk.rate, risk.edge)
    # Smoothing the hinge is the same as adding logistic noise of that temperature to the loss.
    smoothing = (math.pi * estimator.temperature) ** 2 / 3.0
    variance += risk.move_sd**2 + smoothing
    fourth += 1.2 * smoothing**2
    sd = math.sqrt(variance)
    skewness, kurtosis = -third / (variance * sd), fourth / variance**2
    z = estimator.normal_quantile
    quantile = z + skewness * (z**2 - 1.0) / 6.0 + kurtosis * (z**3 - 3.0 * z) / 24.0
    quantile -= skewness**2 * (2.0 * z**3 - 5.0 * z) / 36.0
    shortfall = 1.0 + skewness * z / 6.0 + kurtosis * (z**2 - 1.0) / 24.0
    shortfall -= skewness**2 * (2.0 * z**2 - 1.0) / 36.0
    mean_loss = -(mean + risk.move_mean)
    tail = Tail(mean_loss + sd * quantile, mean_loss + sd * estimator.normal_cvar * shortfall)
    return tail, not is_far_from_normal(skewness, kurtosis, z)


@inlined
def is_far_from_normal(skewness: float, kurtosis: float, normal_quantile: float) -> bool:
    """Whether the expansion is invalid. A NaN counts as valid, so that it reaches the caller."""
    depth = max(normal_quantile / _FIVE_PERCENT_QUANTILE, 1.0)
    return (skewness * depth < _LEAST_SKEWNESS) | (kurtosis > _LARGEST_EXCESS_KURTOSIS)


@kernel
def sampled_tail(
    risk: StepRisk, estimator: CvarEstimator, scenarios: int, key: Key, position: int
) -> Tail:
    """The paper's estimator. One Poisson total, and a categorical draw for each fill, has the
    same law as a Poisson count for every quote. Price moves come in antithetic pairs."""
    cumulative, guide = estimator.cumulative_rate, estimator.guide
    total_rate = _index_rates(risk.rate, cumulative, guide)
    if math.isnan(total_rate):
        return Tail(math.nan, math.nan)
    shock = 0.0
    for scenario in range(scenarios):
        shock = -shock if scenario % 2 else normal(key, position)
        pnl = risk.move_mean + risk.move_sd * shock
        fills, position = poisson(total_rate, key, position + 2)
        for fill in range(fills):
            share = uniform(key, position + fill)
            quote = guide[int(share * len(guide))]
            while cumulative[quote] < share * total_rate:
                quote += 1
            pnl += risk.edge[quote]
        position += fills
        estimator.loss[scenario] = -pnl
    return smooth_tail(estimator.loss[:scenarios], estimator.level, estimator.temperature)


@summing_kernel
def _fill_cumulants(rate: Floats, edge: Floats) -> tuple[float, float, float, float]:
    """The nth cumulant of a compound Poisson sum is the sum of rate * edge^n."""
    first = second = third = fourth = 0.0
    for i in range(len(rate)):
        earned, squared = rate[i] * edge[i], edge[i] * edge[i]
        first += earned
        second += rate[i] * squared
        third += earned * squared
        fourth += earned * edge[i] * squared
    return first, second, third, fourth


@kernel
def _index_rates(rate: Floats, cumulative: Floats, guide: Ints) -> float:
    """Cumulate the rates, note where each equal share of their total begins, and return it."""
    total = 0.0
    for i in range(len(rate)):
        total += rate[i]
        cumulative[i] = total
    quote, share = 0, total / len(guide)
    for i in range(len(guide)):
        while cumulative[quote] < i * share:
            quote += 1
        guide[i] = quote
    return total
