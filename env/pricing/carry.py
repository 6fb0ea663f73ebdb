"""What it costs to hold the underlying: forwards, discounts, dividends and early exercise."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from env.numerics.arrays import Floats
from env.numerics.compiler import compiled
from env.pricing.american import STEPS, exercise_premium


class Dividends(NamedTuple):
    """Cash dividends: the years to each ex-date, ascending, and each amount in money."""

    times: Floats
    amounts: Floats

    def present_value(self, maturity: ArrayLike, rate: ArrayLike) -> Floats:
        """Today's value of those that go ex before each maturity."""
        paid = self.times < np.asarray(maturity)[..., None]
        return np.sum(paid * self.amounts * np.exp(-np.multiply.outer(rate, self.times)), axis=-1)


NO_DIVIDENDS = Dividends(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Carry:
    """The forward and the continuously compounded rate at each of some ascending maturities.

    Maturities are in calendar years. The methods take any maturity, and their arguments broadcast.

    >>> carry = Carry(100.0, np.array([1.0]), np.array([104.0]), np.array([0.05]), american=True)
    >>> round(float(carry.forward(0.5)), 2), round(float(carry.discount(0.5)), 4)
    (101.98, 0.9753)
    >>> carry.exercise_premium(1.0, 100.0, [True, False], vol=0.2).round(1)
    array([0. , 0.4])
    """

    spot: float
    maturities: Floats
    forwards: Floats
    rates: Floats
    american: bool = False
    dividends: Dividends = NO_DIVIDENDS

    def rate(self, maturity: ArrayLike) -> Floats:
        """Linear between the maturities given, and level beyond them."""
        return np.interp(np.asarray(maturity, dtype=float), self.maturities, self.rates)

    def discount(self, maturity: ArrayLike) -> Floats:
        """Today's value of 1 paid at each maturity."""
        return np.exp(-self.rate(maturity) * np.asarray(maturity))

    def forward(self, maturity: ArrayLike, spot: ArrayLike | None = None) -> Floats:
        """The forward to each maturity; with `spot`, what it would be with the underlying there."""
        owed = self.dividends.present_value(maturity, self.rate(maturity))
        net_spot = np.asarray(self.spot if spot is None else spot) - owed
        return net_spot * np.exp(self._growth(maturity))

    def exercise_premium(
        self,
        maturity: ArrayLike,
        strike: ArrayLike,
        call: ArrayLike,
        vol: ArrayLike,
        spot: ArrayLike | None = None,
    ) -> Floats:
        """What an option is worth today above Black's price, in money: zero if it is European."""
        years = np.asarray(maturity, dtype=float)
        terms = np.broadcast_arrays(
            np.asarray(call, dtype=bool),
            years,
            strike,
            vol,
            self.forward(years, spot),
            self.rate(years),
            self._growth(years),
        )
        if not self.american:
            return np.zeros(terms[0].shape)
        numbers = np.array(terms[1:], dtype=float).reshape(len(terms) - 1, -1)
        return _premiums(terms[0].flatten(), numbers, *self.dividends).reshape(terms[0].shape)

    def _growth(self, maturity: ArrayLike) -> Floats:
        """log(forward / spot net of dividends): linear in time, then at its mean pace."""
        owed = self.dividends.present_value(self.maturities, self.rates)
        known = np.log(self.forwards / (self.spot - owed))
        years = np.asarray(maturity, dtype=float)
        between = np.interp(years, np.append(0.0, self.maturities), np.append(0.0, known))
        return between * np.maximum(years / self.maturities[-1], 1.0)


@compiled
def _premiums(call: NDArray[np.bool_], terms: Floats, times: Floats, amounts: Floats) -> Floats:
    premiums = np.zeros(len(call))
    for i in range(len(call)):
        maturity, strike, vol, forward, rate, growth = terms[:, i]
        if maturity <= 0.0:
            continue
        k, total_vol, interest = math.log(strike / forward), vol * maturity**0.5, rate * maturity
        premiums[i] = (forward * math.exp(-interest)) * exercise_premium(
            k, call[i], total_vol, interest, growth, times / maturity, amounts / forward, STEPS
        )
    return premiums
