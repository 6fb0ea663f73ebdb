"""The fair surface: prices with no static arbitrage at any strike or maturity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from env.errors import InputError
from env.numerics.arrays import Floats
from env.pricing.laws import EssviLaw, SplineLaw
from env.pricing.time_value import intrinsic_value, total_vol_of

TAIL_WEIGHT = 1e-3
_NORMAL_SCORES = np.linspace(-6.0, 6.0, 193)


class ExpiryLaw(NamedTuple):
    """A spline, mixed with a little of an eSSVI law so that every strike has a price above 0."""

    spline: SplineLaw
    tails: EssviLaw

    def log_time_value(self, k: Floats, shrink: float = 1.0) -> Floats:
        """With `shrink` below 1, of the law drawn in toward the forward by that factor."""
        body = (1 - TAIL_WEIGHT) * shrink * self.spline.time_value(_spread_out(k, shrink))
        tails = np.log(TAIL_WEIGHT) + self._tails(shrink).log_time_value(k)
        return np.logaddexp(_log(body), tails)

    def density(self, k: Floats, shrink: float = 1.0) -> Floats:
        body = self.spline.density(_spread_out(k, shrink)) / shrink
        return (1 - TAIL_WEIGHT) * body + TAIL_WEIGHT * self._tails(shrink).density(k)

    def _tails(self, shrink: float) -> EssviLaw:
        return self.tails._replace(theta=self.tails.theta * shrink**2)


@dataclass(frozen=True)
class SplineSurface:
    """Undiscounted prices on a forward of 1, from one law an expiry.

    Every method takes maturities in years and log-moneyness k = log(strike / forward), which
    broadcast. Between two expiries the law is a mixture of theirs. Before the first it is the
    first's, drawn in toward the forward; after the last, the last's times an independent lognormal.
    Each only spreads the law out as time passes, so none brings calendar arbitrage.
    """

    maturities: Floats
    laws: Sequence[ExpiryLaw]

    def time_value(self, maturity: ArrayLike, k: ArrayLike) -> Floats:
        """The price of the put where k < 0, and of the call elsewhere."""
        return np.exp(_by_maturity(self._log_time_value, maturity, k))

    def call(self, maturity: ArrayLike, k: ArrayLike) -> Floats:
        """The price of the call."""
        return self.time_value(maturity, k) + np.maximum(-np.expm1(k), 0)

    def vol(self, maturity: ArrayLike, k: ArrayLike) -> Floats:
        """Black's implied volatility, a year. It is finite even where the price underflows."""
        log_price = _by_maturity(self._log_time_value, maturity, k)
        k = np.broadcast_to(np.asarray(k, dtype=np.float64), log_price.shape)
        guess = 2.5 * np.exp(log_price) + np.abs(k) / np.sqrt(1 - 2 * log_price)
        return total_vol_of(k, log_price, guess) / np.sqrt(maturity)

    def density(self, maturity: ArrayLike, k: ArrayLike) -> Floats:
        """The density of the underlying over its forward, at e^k. Per strike, divide by forward."""
        return _by_maturity(self._density, maturity, k)

    def _log_time_value(self, maturity: float, k: Floats) -> Floats:
        if maturity <= self.maturities[0]:
            return self.laws[0].log_time_value(k, np.sqrt(maturity / self.maturities[0]))
        if maturity <= self.maturities[-1]:
            parts = [np.log(w) + law.log_time_value(k) for w, law in self._neighbours(maturity)]
            return np.logaddexp.reduce(parts)
        log_weights, moves = self._later_moves(maturity)
        intrinsic = _log(intrinsic_value(np.exp(k - moves), k >= 0))
        prices = np.logaddexp(self.laws[-1].log_time_value(k - moves), intrinsic)
        return logsumexp(log_weights + moves + prices, axis=0)

    def _density(self, maturity: float, k: Floats) -> Floats:
        if maturity <= self.maturities[0]:
            return self.laws[0].density(k, np.sqrt(maturity / self.maturities[0]))
        if maturity <= self.maturities[-1]:
            return np.sum([w * law.density(k) for w, law in self._neighbours(maturity)], axis=0)
        log_weights, moves = self._later_moves(maturity)
        return (np.exp(log_weights - moves) * self.laws[-1].density(k - moves)).sum(axis=0)

    def _neighbours(self, maturity: float) -> list[tuple[float, ExpiryLaw]]:
        """The laws on either side, weighted so that the squared ATM price is linear in time."""
        after = int(np.searchsorted(self.maturities, maturity))
        (start, end), laws = (
            self.maturities[after - 1 : after + 1],
            self.laws[after - 1 : after + 1],
        )
        if maturity == end:
            return [(1.0, laws[1])]
        elapsed = (maturity - start) / (end - start)
        near, far = (np.exp(law.log_time_value(np.zeros(1))[0]) for law in laws)
        weight = elapsed * (near + far) / (near + np.sqrt(near**2 + elapsed * (far**2 - near**2)))
        return [(w, law) for w, law in zip((1 - weight, weight), laws, strict=True) if w > 0]

    def _later_moves(self, maturity: float) -> tuple[Floats, Floats]:
        """Log weights and log returns, as columns, that carry on the last expiry's ATM vol."""
        last = self.maturities[-1]
        total_vol = self.vol(last, 0.0) * np.sqrt(maturity - last)
        log_weights = np.log(softmax(-0.5 * _NORMAL_SCORES**2))
        moves = total_vol * _NORMAL_SCORES
        return log_weights[:, None], (moves - logsumexp(log_weights + moves))[:, None]


def _by_maturity(
    at_one: Callable[[float, Floats], Floats], maturity: ArrayLike, k: ArrayLike
) -> Floats:
    maturity, k = np.broadcast_arrays(np.asarray(maturity, float), np.asarray(k, float))
    if not ((maturity > 0) & np.isfinite(maturity) & np.isfinite(k)).all():
        raise InputError("The fair surface takes positive maturities and finite log-moneyness.")
    values = np.empty(k.shape)
    for one in np.unique(maturity):
        rows = maturity == one
        values[rows] = at_one(one, k[rows])
    return values


def _spread_out(k: Floats, shrink: float) -> Floats:
    """The log-moneyness that lands on k when the law is drawn in by `shrink`."""
    return k if shrink == 1 else _log(np.maximum(1 + np.expm1(k) / shrink, 0))


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)
