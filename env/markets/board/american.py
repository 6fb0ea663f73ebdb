"""Puts the premium for early exercise back on European marks."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from env.markets.board.pricing import Contracts, Marks
from env.numerics.arrays import Floats
from env.pricing.black_scholes import VOL_POINT
from env.pricing.carry import Carry

_SPOT_BUMP = 0.05  # in standard deviations of the underlying until expiry
_VOL_BUMP = 0.02  # as a share of the volatility
_RUNG = 0.005  # between the spots at which premiums are found, as a log return
_KEPT_RUNGS = 64


class _Expansion(NamedTuple):
    """The premiums at one spot and some volatilities, with their derivatives."""

    spot: float
    vol: Floats
    premium: Floats
    delta: Floats
    gamma: Floats
    vega: Floats  # for a unit of volatility


class EarlyExercise:
    """Premiums are slow to find. So they are found once for each rung of a ladder of spots that
    is reached, and expanded about the nearest. `vols_at` gives the fair volatilities at a spot."""

    def __init__(
        self,
        carry: Carry,
        contracts: Contracts,
        maturity: Floats,
        vols_at: Callable[[float], Floats],
    ) -> None:
        self._carry, self._maturity, self._strike = carry, maturity, contracts.strike
        self._sign = 1.0 - 2.0 * contracts.put
        self._vols_at, self._at_rung = vols_at, lru_cache(_KEPT_RUNGS)(self._expand)

    def exercise_value(self, spot: float) -> Floats:
        """What each contract pays if it is exercised now; negative out of the money."""
        return self._sign * (spot - self._strike)

    def add_to(self, marks: Marks, spot: float) -> Floats:
        """Make European marks American, in place. Returns what was added to each price."""
        known = self._at_rung(round(math.log(spot / self._carry.spot) / _RUNG))
        move = spot - known.spot
        premium = known.premium + move * (known.delta + 0.5 * move * known.gamma)
        premium = np.maximum(premium + known.vega * (marks.vol - known.vol), 0.0)
        to_exercise = self.exercise_value(spot) - marks.price
        premium = np.maximum(premium, to_exercise)
        marks.price[:] += premium
        marks.delta[:] = np.clip(marks.delta + known.delta + move * known.gamma, -1.0, 1.0)
        marks.gamma[:] = np.maximum(marks.gamma + known.gamma, 0.0)
        marks.vega[:] = np.maximum(marks.vega + VOL_POINT * known.vega, 0.0)
        return premium

    def _expand(self, rung: int) -> _Expansion:
        spot = self._carry.spot * math.exp(rung * _RUNG)
        vol = self._vols_at(spot)

        def premiums(spot: Floats | float, vol: Floats) -> Floats:
            terms = (self._maturity, self._strike, self._sign > 0)
            return self._carry.exercise_premium(*terms, vol, spot)

        step = spot * _SPOT_BUMP * np.minimum(vol * np.sqrt(self._maturity), 1.0)
        lower, premium, higher = (premiums(spot + side * step, vol) for side in (-1, 0, 1))
        calmer, wilder = (premiums(spot, vol * (1 + side * _VOL_BUMP)) for side in (-1, 1))
        delta, gamma = (higher - lower) / (2 * step), (higher - 2 * premium + lower) / step**2
        vega = (wilder - calmer) / (2 * _VOL_BUMP * vol)
        return _Expansion(spot, vol, premium, delta, gamma, vega)
