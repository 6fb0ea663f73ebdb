"""Checks that every quote is on one underlying at one level.

After a split, downloads keep the last quotes of the old strikes. Each set of strikes then obeys
put-call parity around a forward of its own.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from env.data.chains import Chain
from env.errors import InputError
from env.fitting.calibration.expiry import Expiry
from env.numerics.arrays import Floats

_APART = 0.15  # in log-forward: closer pairs of one expiry are of one level
_CLEAR_MAJORITY = 0.7


class _Level(NamedTuple):
    """The forward around which some of an expiry's pairs are quoted."""

    row: int
    maturity: float
    forward: float
    straddle: float
    """At the money, over the forward: about 0.8 standard deviations."""

    def reaches(self, maturity: float, forward: float) -> bool:
        """Whether carry, dividends or a curve of futures could lead from this forward to that."""
        play = 0.08 + min(self.straddle, 0.25) + 0.15 * abs(self.maturity - maturity)
        return abs(math.log(forward / self.forward)) < play


def at_one_level(chain: Chain, expiries: list[Expiry]) -> list[Expiry]:
    """The expiries without the quotes that belong to another level of the underlying."""
    if chain.in_vols:
        return expiries
    curves: list[list[_Level]] = []
    for row, expiry in enumerate(expiries):
        for level in _levels(row, expiry):
            joined = (c for c in curves if level.reaches(c[-1].maturity, c[-1].forward))
            if curve := next(joined, None):
                curve.append(level)
            else:
                curves.append([level])
    if len(curves) < 2:
        return expiries
    current = _current(chain, curves)
    kept = list(expiries)
    for curve in curves:
        if curve is not current:
            for level in curve:
                near = min(current, key=lambda one: abs(one.maturity - level.maturity))
                whole = near.row != level.row
                kept[level.row] = _mended(chain, kept[level.row], level, near.forward, whole)
    return [expiry for expiry in kept if len(expiry.strike)]


def _levels(row: int, expiry: Expiry) -> list[_Level]:
    strikes, forwards, straddles = _pairs(expiry)
    if not len(strikes):
        return []
    order = np.argsort(forwards)
    groups = np.split(order, np.flatnonzero(np.diff(np.log(forwards[order])) > _APART) + 1)
    levels = []
    for group in groups:
        forward = float(np.median(forwards[group]))
        # Stale quotes in the money also stray from parity, but have no money of their own.
        surrounded = len(group) >= 3 and strikes[group].min() < forward < strikes[group].max()
        if surrounded or (len(group) >= 3 and len(group) > 0.8 * len(strikes)):
            levels.append(_Level(row, expiry.maturity, forward, straddles[group].min() / forward))
    return levels


def _pairs(expiry: Expiry) -> tuple[Floats, Floats, Floats]:
    """The strikes that have a call and a put, with each one's rough forward and straddle."""
    calls, puts = expiry.pairs()
    forwards = calls.strike + calls.mid - puts.mid
    return calls.strike[forwards > 0], forwards[forwards > 0], (calls.mid + puts.mid)[forwards > 0]


def _current(chain: Chain, curves: list[list[_Level]]) -> list[_Level]:
    """The curve that starts from the spot, or else the one that clearly has the most expiries."""
    curves = sorted(curves, key=len, reverse=True)
    for curve in curves:
        if chain.spot and curve[0].reaches(0.0, chain.spot):
            return curve
    rows = {level.row for curve in curves for level in curve}
    everywhere = len(curves[0]) == len(rows) > len(curves[1])
    if everywhere or len(curves[0]) > _CLEAR_MAJORITY * sum(map(len, curves)):
        return curves[0]
    first, second = (curve[0].forward for curve in curves[:2])
    raise InputError(
        f"{chain.source} has forwards that jump {max(first / second, second / first):.3g}-fold, "
        f"between {first:.6g} and {second:.6g}: stale strikes from before a split, other units or "
        "another underlying. Say which level is today's with --spot."
    )


def _mended(chain: Chain, expiry: Expiry, level: _Level, forward: float, whole: bool) -> Expiry:
    """An expiry without its quotes at `level`. If it has no others, it may be in other units."""
    factor = 10.0 ** round(math.log10(level.forward / forward))
    if whole and factor != 1 and level.reaches(level.maturity, forward * factor):
        chain.reading.note(
            f"The strikes and premiums of {expiry.date} are in other units: {factor:g} times "
            "those of the other forwards. They were rescaled."
        )
        strike, bid, ask = (values / factor for values in (expiry.strike, expiry.bid, expiry.ask))
        return replace(expiry, strike=strike, bid=bid, ask=ask)

    def nearer(values: Floats) -> NDArray[np.bool_]:
        return np.abs(np.log(values / level.forward)) < np.abs(np.log(values / forward))

    strikes, forwards, _ = _pairs(expiry)
    stale = np.where(
        np.isin(expiry.strike, strikes),
        np.isin(expiry.strike, strikes[nearer(forwards)]),
        nearer(expiry.strike),
    )
    chain.reading.drop("at another level of the underlying", stale.sum())
    chain.reading.warn(
        f"Quotes around a forward {level.forward / forward:.2g} times the others were left out: "
        "they look stale, from before a split, or on another underlying."
    )
    return expiry.only(~stale)
