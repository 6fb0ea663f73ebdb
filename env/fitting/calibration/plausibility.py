"""Checks that the expiries' at-the-money vols make a plausible term structure."""

import math

import numpy as np

from env.data.chains import Chain
from env.data.reading import listed
from env.fitting.calibration.smiles import Smile
from env.numerics.clock import CALENDAR_DAYS

_USUAL_VOLS = (0.03, 3.0)
# As shares of total variance: a fall that drops an expiry, and one that is only doubted.
_GROSS_FALL, _FALL = 0.4, 0.03
_FORWARD_VOLS = (0.43, 3.5)  # the vol between two expiries, over the ATM vol
_VOL_APART = 1.15


def in_order(chain: Chain, smiles: list[Smile]) -> list[Smile]:
    """The smiles, less any whose total variance is far out of order. Lesser doubts warn."""
    smiles = list(smiles)
    theta = np.array([smile.at_the_money() ** 2 * smile.maturity for smile in smiles])
    while len(smiles) > 2 and (theta[1:] < (1 - _GROSS_FALL) * theta[:-1]).any():
        fall = int(np.argmin(theta[1:] / theta[:-1]))
        log_vols = np.log(theta / [smile.maturity for smile in smiles]) / 2
        others = np.median(np.delete(log_vols, [fall, fall + 1])[max(fall - 2, 0) : fall + 2])
        row = fall + int(np.abs(log_vols[fall : fall + 2] - others).argmax())
        odd, theta = smiles.pop(row), np.delete(theta, row)
        chain.reading.doubted_expiries.add(odd.expiry)
        chain.reading.drop("in an expiry whose vol is out of line", len(odd.k))
        chain.reading.warn(
            f"{odd.expiry} was left out: its ATM vol of {odd.at_the_money():.1%}, against "
            f"{math.exp(others):.1%} nearby, would make total variance fall with maturity. Its "
            "expiry date may be wrong, or its quotes stale or in other units."
        )
    _check_level(chain, smiles)
    _check_weekends(chain, smiles)
    _check_steps(chain, [smile for smile in smiles if smile.spans_the_money])
    return smiles


def _check_level(chain: Chain, smiles: list[Smile]) -> None:
    maturities = np.array([smile.maturity for smile in smiles])
    vols = [smile.at_the_money() for smile in smiles]
    if not _USUAL_VOLS[0] < np.median(vols) < _USUAL_VOLS[1]:
        chain.reading.warn(
            f"An ATM vol of {np.median(vols):.1%} is unusual. Are the times to expiry, "
            f"{CALENDAR_DAYS * maturities[0]:.3g} to {CALENDAR_DAYS * maturities[-1]:.3g} days as "
            "read, in other units, or the quote date wrong?"
        )


def _check_weekends(chain: Chain, smiles: list[Smile]) -> None:
    """A mistyped year or month seldom keeps the day of the week, and it moves the vol."""
    rows = [row for row, smile in enumerate(smiles) if smile.expiry.weekday() > 4]
    if len(smiles) < 3 or len(rows) != 1 or chain.undiscounted:
        return
    (row,) = rows
    odd, vol = smiles[row], smiles[row].at_the_money()
    beside = [one.at_the_money() for one in smiles[max(row - 1, 0) : row + 2] if one is not odd]
    if not min(beside) / _VOL_APART < vol < max(beside) * _VOL_APART:
        chain.reading.warn(
            f"The expiry date {odd.expiry} may be wrong: it alone is a {odd.expiry:%A}, and its "
            f"ATM vol is {vol:.1%} against {np.mean(beside):.1%} nearby."
        )


def _check_steps(chain: Chain, smiles: list[Smile]) -> None:
    """Warn where the variance between two expiries is implausible at any prices in the spreads."""
    maturities = np.array([smile.maturity for smile in smiles])
    vols = np.array([smile.at_the_money() for smile in smiles])
    half_spreads = np.array([np.median(smile.ask - smile.bid) / 2 for smile in smiles])
    bid, ask = (np.maximum(vols + side * half_spreads, 0) ** 2 * maturities for side in (-1, 1))
    odd = ask[1:] < (1 - _FALL) * bid[:-1]
    if len(smiles) > 2:
        usual = np.minimum(vols[1:], np.median(vols)) ** 2 * np.diff(maturities)
        stalls = ask[1:] - bid[:-1] < _FORWARD_VOLS[0] ** 2 * usual
        leaps = bid[1:] - ask[:-1] > _FORWARD_VOLS[1] ** 2 * usual
        # Over a few days, a weekend or an earnings call can do as much.
        odd |= (np.diff(maturities) > 10 / CALENDAR_DAYS) & (stalls | leaps)
    if spans := [f"{smiles[i].expiry} to {smiles[i + 1].expiry}" for i in np.flatnonzero(odd)]:
        chain.reading.warn(
            f"The term structure is implausible from {listed(spans, 4)}: total variance falls, "
            "stalls or leaps. An expiry date may be wrong, or an expiry stale or in other units."
        )
