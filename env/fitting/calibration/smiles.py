"""The quotes that are fitted: out of the money, from the 10-delta put to the 10-delta call."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from env.data.chains import Chain
from env.fitting.calibration.american import Financing, european
from env.fitting.calibration.expiry import Expiry
from env.fitting.calibration.forwards import Forwards
from env.numerics.arrays import Floats
from env.pricing.implied import implied_total_vols

FEWEST_QUOTES = 4
_QUOTES_AT_THE_MONEY = 7
_TEN_DELTA = float(ndtri(0.9))
_VOL_RANGE = (0.001, 20.0)


@dataclass(frozen=True)
class Smile:
    """One expiry's implied vols, in ascending order of log-moneyness `k`."""

    expiry: dt.date
    maturity: float
    forward: float
    discount: float
    k: Floats
    bid: Floats
    mid: Floats
    """The vol of the mid price."""
    ask: Floats

    @property
    def d_plus(self) -> Floats:
        """Black's d+ at each quote's own vol: a call's delta is its normal probability."""
        total_vol = self.mid * math.sqrt(self.maturity)
        return total_vol / 2 - self.k / total_vol

    @property
    def spans_the_money(self) -> bool:
        """Whether there are strikes on both sides of the forward."""
        return bool(self.k.min() < 0 < self.k.max())

    def at_the_money(self) -> float:
        """The mid vol at the forward, from a robust curve through the quotes nearest to it."""
        rows = np.argsort(np.abs(self.k))[:_QUOTES_AT_THE_MONEY]
        k, vols = self.k[rows], self.mid[rows]
        if not k.min() < 0 < k.max():
            return float(vols[0])
        # Each three quotes give a parabola. Their median is proof against a stale one.
        _, distinct = np.unique(k, return_index=True)
        triples = np.array(list(combinations(distinct, 3)), dtype=int).reshape(-1, 3)
        x, y = k[triples].T, vols[triples].T
        values = sum(
            y[i] * x[i - 1] * x[i - 2] / ((x[i] - x[i - 1]) * (x[i] - x[i - 2])) for i in range(3)
        )
        return float(np.clip(np.median(np.append(values, vols[0])), vols.min(), vols.max()))

    def only(self, rows: NDArray[np.bool_]) -> "Smile":
        """Some of the quotes."""
        return replace(
            self, k=self.k[rows], bid=self.bid[rows], mid=self.mid[rows], ask=self.ask[rows]
        )


def make_smiles(
    chain: Chain, expiries: list[Expiry], forwards: Forwards, financing: Financing | None = None
) -> list[Smile]:
    """A smile for each expiry that has a forward and enough quotes."""
    reading = chain.reading
    spot, _, dividends = financing or Financing(forwards.spot, 0.0)
    smiles: list[Smile] = []
    largest_premium = 0.0
    for expiry, forward, rate in zip(expiries, forwards.forward, forwards.rate, strict=True):
        if not forward > 0 or (smiles and expiry.maturity <= smiles[-1].maturity):
            reading.drop("in an expiry with no forward, or listed twice", len(expiry.strike))
            continue
        chosen = expiry.out_of_the_money(forward, chain.in_vols)
        reading.drop("in the money", len(expiry.strike) - len(chosen.strike))
        whole = _smile(chosen, forward, rate, chain.in_vols)
        reading.drop("no implied vol gives the price", len(chosen.strike) - len(whole.k))
        smile = _central(whole)
        reading.drop("beyond 10 delta", len(whole.k) - len(smile.k))
        if chain.american and len(smile.k):
            chosen = chosen.only(np.isin(np.log(chosen.strike / forward), smile.k))
            as_quoted = smile
            smile = _smile(european(chosen, spot, forward, rate, dividends), forward, rate, False)
            reading.drop("no implied vol gives the price", len(as_quoted.k) - len(smile.k))
            premiums = np.interp(smile.k, as_quoted.k, as_quoted.mid) - smile.mid
            largest_premium = max(largest_premium, premiums.max(initial=0))
        if len(np.unique(smile.k)) < FEWEST_QUOTES:
            reading.drop(f"in an expiry with under {FEWEST_QUOTES} quotes to fit", len(smile.k))
        else:
            smiles.append(smile)
    if chain.american:
        paid = (
            "regular cash dividends. Calls just before a special dividend"
            if dividends.amounts.any()
            else "continuous dividends. Calls just before a large dividend"
        )
        reading.warn(
            "These options are American. The premium for early exercise, at most "
            f"{100 * largest_premium:.2f} vol points, was removed with a rate of "
            f"{forwards.rate[0]:.2%} and {paid} may keep some of it."
        )
    return smiles


def _smile(expiry: Expiry, forward: float, rate: float, in_vols: bool) -> Smile:
    k, discount = np.log(expiry.strike / forward), math.exp(-rate * expiry.maturity)
    bid, mid, ask = expiry.bid, expiry.mid, expiry.ask
    if not in_vols:
        bid, mid, ask = (
            implied_total_vols(k, expiry.call, prices / (discount * forward))
            / math.sqrt(expiry.maturity)
            for prices in (bid, mid, ask)
        )
    # A bid at or below the intrinsic value is a bid of zero vol.
    smile = Smile(expiry.date, expiry.maturity, forward, discount, k, np.nan_to_num(bid), mid, ask)
    return smile.only((mid > _VOL_RANGE[0]) & (ask < _VOL_RANGE[1]))


def _central(smile: Smile) -> Smile:
    """The quotes within 10 delta; where strikes are sparse, the few that are nearest to that."""
    distance = np.abs(smile.d_plus)
    nearest = np.sort(distance)[: FEWEST_QUOTES + 1].max(initial=0)
    return smile.only(distance <= max(_TEN_DELTA, min(nearest, 2 * _TEN_DELTA)))
