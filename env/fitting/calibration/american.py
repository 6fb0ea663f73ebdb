"""Turns American quotes into European ones, by taking out the premium for early exercise.

The premium depends on the rate and the forward, and parity gives those only once it is out. So
the forward is iterated, and the rate is the one that leaves the least breach of parity.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from env.fitting.calibration.early_exercise import exercise_premiums, forwards_by_strike
from env.fitting.calibration.expiry import Expiry
from env.numerics.arrays import Floats
from env.pricing.american import STEPS
from env.pricing.carry import NO_DIVIDENDS, Dividends

RATE_RANGE = (-0.02, 0.2)
ROUGH_STEPS = 48  # of the lattice, while searching
_EXPIRIES_FOR_RATE = 5
_STRIKES_FOR_RATE = 8
_STRIKES_FOR_FORWARD = 6


class Financing(NamedTuple):
    """What the premium for early exercise depends on, beside an option's forward and vol."""

    spot: float
    rate: float
    dividends: Dividends = NO_DIVIDENDS


class Pairs(NamedTuple):
    """The mids of one expiry's calls and puts, at strikes that have both."""

    maturity: float
    strikes: Floats
    calls: Floats
    puts: Floats
    width: Floats
    """The two half-spreads together."""

    @classmethod
    def of(cls, expiry: Expiry) -> "Pairs":
        calls, puts = expiry.pairs()
        width = (calls.ask - calls.bid + puts.ask - puts.bid) / 2 + 1e-5 * calls.strike
        return cls(expiry.maturity, calls.strike, calls.mid, puts.mid, width)

    def nearest(self, count: int, reach: float = 0.0) -> "Pairs":
        """Some pairs spread over `reach` in log-strike below the money and half that above it.

        Higher up, puts are exercised at once and tell little. With no reach, the nearest pairs.
        """
        if not len(self.strikes):
            return self
        money = abs(np.median(self.strikes + self.calls - self.puts))
        distance = np.abs(np.log(self.strikes / money) + reach / 4)
        within = max(count, int(np.sum(distance < 0.75 * reach)))
        rows = np.sort(np.argsort(distance)[:within])[:: within // count]
        return Pairs(self.maturity, *(values[rows] for values in self[1:]))

    def forwards(self, financing: Financing, steps: int = STEPS) -> Floats:
        """The forward that each pair gives, once its premiums are out."""
        spot, rate, dividends = financing
        net_spot = spot - float(dividends.present_value(self.maturity, rate))
        quotes = self.strikes, self.calls, self.puts
        return forwards_by_strike(*quotes, self.maturity, rate, net_spot, *dividends, steps)


def european(
    expiry: Expiry, spot: float, forward: float, rate: float, dividends: Dividends = NO_DIVIDENDS
) -> Expiry:
    """The quotes less their premiums. Those that are all premium are left out."""
    scale = forward * math.exp(-rate * expiry.maturity)
    premiums = scale * exercise_premiums(
        np.log(expiry.strike / forward),
        expiry.call,
        expiry.mid / scale,
        rate * expiry.maturity,
        math.log(forward / (spot - dividends.present_value(expiry.maturity, rate))),
        Dividends(dividends.times / expiry.maturity, dividends.amounts / forward),
    )
    reduced = replace(expiry, bid=expiry.bid - premiums, ask=expiry.ask - premiums)
    return reduced.only(np.isfinite(premiums))


def american_forward(
    expiry: Expiry, spot: float, rate: float, dividends: Dividends = NO_DIVIDENDS
) -> float:
    """The forward at which parity holds once the premiums are out; NaN without a pair."""
    pairs = Pairs.of(expiry).nearest(_STRIKES_FOR_FORWARD)
    if not len(pairs.strikes):
        return math.nan
    return float(np.median(pairs.forwards(Financing(spot, rate, dividends))))


def american_rate(expiries: list[Expiry], spot: float) -> float | None:
    """The rate that best restores parity if dividends are continuous; None with too few pairs."""
    sample = telling_pairs([Pairs.of(expiry) for expiry in expiries])
    return best_rate(sample, lambda rate: Financing(spot, rate))[0].rate if sample else None


def telling_pairs(expiries: list[Pairs]) -> list[Pairs]:
    """The few pairs from which the rate and the dividends are judged."""
    paired = [pairs for pairs in expiries if len(pairs.strikes) >= 4]
    # A rate shows most clearly about half a year out: sooner it is small, later quotes are wide.
    paired.sort(key=lambda pairs: abs(math.log(pairs.maturity / 0.5)))
    return [
        pairs.nearest(_STRIKES_FOR_RATE, reach=0.3 * math.sqrt(pairs.maturity))
        for pairs in paired[:_EXPIRIES_FOR_RATE]
    ]


def breaches(sample: list[Pairs], financing: Financing, steps: int = ROUGH_STEPS) -> Floats:
    """How far each pair's forward is from its expiry's, in half-spreads."""
    gaps = []
    for pairs in sample:
        forwards = pairs.forwards(financing, steps)
        middle = np.sort(forwards)[(len(forwards) - 1) // 2 : len(forwards) // 2 + 1]
        gaps.append((forwards - (middle[0] + middle[-1]) / 2) / pairs.width)
    return np.nan_to_num(np.concatenate(gaps), nan=1e3)


def best_rate(
    sample: list[Pairs],
    financing_at: Callable[[float], Financing],
    bounds: tuple[float, float] = RATE_RANGE,
    precision: float = 1e-3,
    steps: int = ROUGH_STEPS,
) -> tuple[Financing, float]:
    """The financing whose rate best restores parity, and its mean breach in half-spreads."""

    def breach(rate: float) -> float:
        return float(np.abs(breaches(sample, financing_at(rate), steps)).mean())

    if bounds[0] == bounds[1]:
        return financing_at(bounds[0]), breach(bounds[0])
    best = minimize_scalar(breach, bounds=bounds, options={"xatol": precision})
    return financing_at(float(best.x)), float(best.fun)
