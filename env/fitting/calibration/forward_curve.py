"""Checks that the forwards and the spot lie on one curve."""

import numpy as np

from env.data.chains import Chain
from env.data.reading import listed
from env.fitting.calibration.smiles import Smile
from env.numerics.arrays import Floats
from env.pricing.carry import Carry

_NEIGHBOURS = 4
_LEAST_MISS = 0.003  # of the forward
_CARRY_PLAY = 0.01  # a year: how far the rate less the yield may change beyond the neighbours
_ROUGHNESS = 8.0
_SPOT_MISS = 0.01  # a spot may be minutes older than the quotes, or from the close before them


def check_forward_curve(chain: Chain, smiles: list[Smile], carry: Carry, spot: float) -> None:
    """Warn of a forward, or a spot, that is off a line on which its neighbours lie.

    Futures and uneven dividends make the whole curve rough, so that no one point stands out.
    """
    maturities = np.array([smile.maturity for smile in smiles])
    forwards = np.array([smile.forward for smile in smiles])
    paid = carry.dividends.present_value(maturities, carry.rate(maturities))
    logs = np.log(forwards + paid / carry.discount(maturities))
    names = [str(smile.expiry) for smile in smiles]
    if has_spot := spot == chain.spot:
        maturities, logs = np.append(0.0, maturities), np.append(np.log(spot), logs)
        names.insert(0, "")
    if len(logs) < 4:
        return
    misses = {names[row]: _miss(maturities, logs, row) for row in range(len(logs))}
    if has_spot and abs(miss := misses.pop("")) > _SPOT_MISS:
        chain.reading.warn(
            f"The spot, {spot:.6g}, is {miss:+.1%} off the forwards, which lead back to "
            f"{spot * np.exp(-miss):.6g}. It may be stale, or the options on a future. The vols "
            "do not depend on it."
        )
    if odd := [f"{name} ({miss:+.1%})" for name, miss in misses.items() if miss]:
        chain.reading.warn(
            f"The forward of {listed(odd, 5)} is out of line with the others. Unless a dividend "
            "explains it, the quotes there are stale, from when the underlying stood elsewhere, "
            "or the expiry date is wrong."
        )


def _miss(maturities: Floats, logs: Floats, row: int) -> float:
    """How far a point is off the line through its neighbours; zero if that is no surprise."""
    first = int(np.clip(row - _NEIGHBOURS // 2, 0, max(len(logs) - _NEIGHBOURS - 1, 0)))
    near = [other for other in range(len(logs))[first : first + _NEIGHBOURS + 1] if other != row]
    times = maturities[near] - maturities[row]
    slope, level = np.polyfit(times, logs[near], 1)
    roughness = np.abs(logs[near] - level - slope * times).max()
    gap, miss = np.abs(times).min(), float(logs[row] - level)
    play = _LEAST_MISS + _CARRY_PLAY * gap + _ROUGHNESS * roughness * max(gap / np.ptp(times), 1)
    return miss if abs(miss) > play else 0.0
