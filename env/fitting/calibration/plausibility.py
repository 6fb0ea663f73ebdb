"""Checks that the expiries' forwards and at-the-money vols make sense together."""

import math

import numpy as np

from env.data.chains import Chain
from env.data.reading import listed
from env.fitting.calibration.smiles import Smile
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS

_USUAL_VOLS = (0.03, 3.0)
# As shares of total variance: a fall that drops an expiry, and one that is only doubted.
_GROSS_FALL, _FALL = 0.4, 0.03
_FORWARD_VOL_RATIO = 3.5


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
        chain.reading.drop("in an expiry whose vol is out of line", len(odd.k))
        chain.reading.warn(
            f"{odd.expiry} was left out: its ATM vol of {odd.at_the_money():.1%}, against "
            f"{math.exp(others):.1%} nearby, would make total variance fall with maturity. Its "
            "expiry date may be wrong, or its quotes stale or in other units."
        )
    _check_variances(chain, smiles, theta)
    _check_forwards(chain, smiles, theta)
    return smiles


def _check_variances(chain: Chain, smiles: list[Smile], theta: Floats) -> None:
    maturities = np.array([smile.maturity for smile in smiles])
    vols = np.sqrt(theta / maturities)
    if not _USUAL_VOLS[0] < np.median(vols) < _USUAL_VOLS[1]:
        chain.reading.warn(
            f"An ATM vol of {np.median(vols):.1%} is unusual. Are the times to expiry, "
            f"{CALENDAR_DAYS * maturities[0]:.3g} to {CALENDAR_DAYS * maturities[-1]:.3g} days as "
            "read, in other units, or the quote date wrong?"
        )
    half_spreads = np.array([np.median(smile.ask - smile.bid) / 2 for smile in smiles])
    bid, ask = (np.maximum(vols + side * half_spreads, 0) ** 2 * maturities for side in (-1, 1))
    odd = ask[1:] < (1 - _FALL) * bid[:-1]
    if len(smiles) > 2:
        forward_vols = np.sqrt(np.maximum(np.diff(theta), 0) / np.diff(maturities))
        ratios = forward_vols / np.minimum(vols[1:], np.median(vols))
        # Over a few days, a weekend or an earnings call can do as much.
        spaced = np.diff(maturities) > 10 / CALENDAR_DAYS
        odd |= spaced & ((ratios < 1.5 / _FORWARD_VOL_RATIO) | (ratios > _FORWARD_VOL_RATIO))
    if spans := [f"{smiles[i].expiry} to {smiles[i + 1].expiry}" for i in np.flatnonzero(odd)]:
        chain.reading.warn(
            f"The term structure is implausible from {listed(spans, 4)}: total variance falls, "
            "stalls or leaps. An expiry date may be wrong, or an expiry stale or in other units."
        )


def _check_forwards(chain: Chain, smiles: list[Smile], theta: Floats) -> None:
    """Interest lifts a forward and dividends lower it, but neither makes a spike."""
    if len(smiles) < 3:
        return
    maturities = np.array([smile.maturity for smile in smiles])
    logs = np.log([smile.forward for smile in smiles])
    rate = max(-math.log(smiles[-1].discount) / maturities[-1], 0.03)
    odd = []
    for row in range(1, len(smiles) - 1):
        low, high = sorted(logs[[row - 1, row + 1]])
        play = (
            0.003
            + 0.1 * math.sqrt(theta[row])
            + rate * np.diff(maturities[row - 1 : row + 2]).max()
        )
        if not low - play < logs[row] < high + play:
            odd.append(str(smiles[row].expiry))
    if odd:
        chain.reading.warn(
            f"The forward of {listed(odd, 5)} is out of line with those on both sides. The quotes "
            "there may be stale, from a time when the underlying stood elsewhere."
        )
