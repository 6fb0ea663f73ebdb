"""The rate and the dividends behind American quotes.

Cash dividends make calls worth exercising and delay the exercise of puts. Taken for a continuous
yield, they pass for a lower rate. So both kinds are tried, and the one is kept that best explains
parity across strikes and the forwards across expiries.
"""

import math
from typing import NamedTuple

import numpy as np

from env.fitting.calibration.american import (
    RATE_RANGE,
    ROUGH_STEPS,
    Financing,
    Pairs,
    best_rate,
    breaches,
    telling_pairs,
)
from env.fitting.calibration.dividends import ForwardCurve, Schedule
from env.fitting.calibration.expiry import Expiry
from env.numerics.arrays import Floats
from env.pricing.american import STEPS

_SCHEDULES_TRIED = 7
_RATE_BUMP = 0.005
_LEAST_NOISE = 0.05  # half-spreads: mids on a grid of ticks can line up by chance
_TIE = 1.5  # nats: explanations that are closer than this cannot be told apart
_FINER_STEPS = 96


class Found(NamedTuple):
    """A financing, with how sure its rate is."""

    financing: Financing
    rate_error: float
    """A standard error; infinite where the rate is at a bound of the search."""


class _Trial(NamedTuple):
    doubt: float
    """Minus a log-likelihood, roughly."""
    breach: float
    financing: Financing
    schedule: Schedule | None


def find_financing(
    expiries: list[Expiry], spot: float, stated_spot: float | None, rate: float | None
) -> Found | None:
    """What best explains the quotes, at `rate` if it is given; None with too few pairs.

    `spot` is the one that the forwards imply, and `stated_spot` the file's own.
    """
    paired = [pairs for pairs in map(Pairs.of, expiries) if len(pairs.strikes)]
    sample = telling_pairs(paired)
    if not sample:
        return None
    search = _Search(sample, [pairs.nearest(3) for pairs in paired], spot, stated_spot, rate)
    best = search.continuous()
    guess = best.financing.rate + 0.02 if rate is None else rate  # the continuous one errs low
    cash = list(map(search.with_cash, search.curve.likely_schedules(guess, _SCHEDULES_TRIED)))
    rivals = [best, *cash]
    if cash:
        refined = search.refined(min(cash, key=_doubt))
        best = refined if refined.doubt < best.doubt - _TIE else best
    return search.polished(best, rivals)


def _doubt(trial: _Trial) -> float:
    return trial.doubt


class _Search:
    """Keeps the forwards up to date with the best financing so far, since they depend on it."""

    def __init__(
        self,
        sample: list[Pairs],
        at_the_money: list[Pairs],
        spot: float,
        stated_spot: float | None,
        rate: float | None,
    ) -> None:
        self.sample, self.at_the_money = sample, at_the_money
        self.spot, self.stated_spot = spot, stated_spot
        self.bounds = RATE_RANGE if rate is None else (rate, rate)
        self._update_curve(Financing(spot, rate or 0.0))

    def continuous(self) -> _Trial:
        """The best rate if dividends are continuous, which gives the first forwards."""
        financing, breach = best_rate(self.sample, self._without_cash, self.bounds)
        self._update_curve(financing)
        return self._judged(None, financing.rate, breach)

    def with_cash(self, schedule: Schedule) -> _Trial:
        """The best rate for a schedule of cash dividends."""
        financing, breach = best_rate(
            self.sample, lambda rate: self._model(schedule, rate)[0], self.bounds, 3e-3
        )
        return self._judged(schedule, financing.rate, breach)

    def refined(self, best: _Trial) -> _Trial:
        """The best schedule again on its own forwards, and then with its ex-dates moved."""
        self._update_curve(best.financing)
        rate = best.financing.rate
        slopes = self._slopes(best.schedule, rate, _FINER_STEPS)
        again = dict.fromkeys([best.schedule, *self.curve.likely_schedules(rate, 0)])
        best = min((self._stepped(one, rate, slopes, _FINER_STEPS) for one in again), key=_doubt)
        for days in (10, 5, 2, 1):
            assert best.schedule
            (payments, first), rate = best.schedule, best.financing.rate
            moved = [Schedule(payments, day) for day in (first - days, first + days) if day > 0]
            trials = [self._stepped(one, rate, slopes, _FINER_STEPS) for one in moved]
            best = min([best, *trials], key=_doubt)
        return best

    def polished(self, best: _Trial, rivals: list[_Trial]) -> Found:
        """The rate on the full lattice, and how far the noise or a rival schedule may move it."""
        if self.bounds[0] == self.bounds[1]:
            return Found(best.financing, 0.0)
        slopes = self._slopes(best.schedule, best.financing.rate, _FINER_STEPS)
        final = self._stepped(best.schedule, best.financing.rate, slopes, STEPS)
        rate = final.financing.rate
        if not RATE_RANGE[0] + _RATE_BUMP < rate < RATE_RANGE[1] - _RATE_BUMP:
            return Found(final.financing, math.inf)
        error = max(1.25 * final.breach, _LEAST_NOISE) / (np.linalg.norm(slopes) + 1e-12)
        apart = [abs(one.financing.rate - rate) for one in rivals if one.doubt < best.doubt + _TIE]
        return Found(final.financing, float(max([error, *apart])))

    def _model(self, schedule: Schedule | None, rate: float) -> tuple[Financing, float]:
        """The financing, and how far the forwards stray from it."""
        if schedule is None:
            return self._without_cash(rate), self.curve.continuous_misfit()
        return self.curve.financing(schedule, rate)

    def _without_cash(self, rate: float) -> Financing:
        maturities, forwards = self.curve
        if len(maturities) > 1:
            return Financing(self.spot, rate)
        return Financing(float(forwards[0] * math.exp(-rate * maturities[0])), rate)  # no dividends

    def _slopes(self, schedule: Schedule | None, rate: float, steps: int) -> Floats:
        """How fast each breach of parity grows with the rate."""
        low, high = (
            breaches(self.sample, self._model(schedule, rate + bump)[0], steps)
            for bump in (0.0, _RATE_BUMP)
        )
        return (high - low) / _RATE_BUMP

    def _stepped(
        self, schedule: Schedule | None, rate: float, slopes: Floats, steps: int
    ) -> _Trial:
        """A schedule at its best rate near this one, with the breaches taken as linear in it."""
        misses = breaches(self.sample, self._model(schedule, rate)[0], steps)
        rates = np.clip(rate + np.linspace(-0.01, 0.01, 201), *self.bounds)
        means = np.abs(misses + (rates - rate)[:, None] * slopes).mean(axis=1)
        return self._judged(schedule, float(rates[means.argmin()]), float(means.min()))

    def _judged(self, schedule: Schedule | None, rate: float, breach: float) -> _Trial:
        financing, misfit = self._model(schedule, rate)
        # Neighbouring quotes err together, so neither kind of evidence counts for more than ten.
        expiries = min(len(self.curve.maturities), 10)
        doubt = 10 * math.log(breach + 0.02) + expiries * math.log(misfit + 0.2)
        return _Trial(doubt, breach, financing, schedule)

    def _update_curve(self, financing: Financing) -> None:
        points = [(0.0, self.stated_spot)] if self.stated_spot else []
        for pairs in self.at_the_money:
            forward = float(np.median(pairs.forwards(financing, ROUGH_STEPS)))
            points += [(pairs.maturity, forward)] if forward > 0 else []
        self.curve = ForwardCurve(*np.array(points or [(0.0, self.spot)]).T)
