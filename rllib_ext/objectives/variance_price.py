"""The tails of the day's P&L, as a price on each step's variance.

Let U be the objective's expected value, given the P&L so far. To second order a step adds
U' * (mean - price * variance) to it, with price = -U'' / (2 U'). That price is high while the day
may still end near a tail's threshold, and almost nothing once it is far above. The shortfall itself
weighs a rare bad day twenty times a usual one, and PPO's clipping loses much of that. Here every
step has the same scale.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from env.numerics.arrays import Floats, Records
from rllib_ext.objectives.daily_cvar import DailyCvar

_LEAST_LEFT = 0.01  # of a day's variance, so that the price stays finite at the close
_FORESEEN = 0.7  # about the share of a day's variance that lies in its steps' own


def variance_price(tails: Sequence[DailyCvar], so_far: Floats, left: Floats) -> Floats:
    """-U'' / (2 U') with this P&L and this share of the day left, if the rest is normal."""
    slope, bend = np.full(so_far.shape, 1.0 - sum(tail.weight for tail in tails)), 0.0 * so_far
    for tail in tails:
        sd_left = _sd_near(tail) * np.sqrt(left + _LEAST_LEFT)
        z = (tail.threshold - so_far - tail.mean * left) / sd_left
        slope += tail.weight / tail.level * ndtr(z)
        bend += tail.weight / tail.level * np.exp(-0.5 * z**2) / (np.sqrt(2.0 * np.pi) * sd_left)
    return 0.5 * bend / np.maximum(slope, 1e-300)


def variance_adjustment(tails: Sequence[DailyCvar], records: Records) -> Floats:
    """What turns a reward for the mean into one for the objective, of shape [steps, days].

    Only the variance beyond the usual is charged, or a maker would be paid for reaching states in
    which the price is low.
    """
    pnl = records["pnl"] + records["accrual"]
    if "risk" in (records.dtype.names or ()):  # a venue's, which is that of a whole day
        variance = records["risk"] ** 2 / len(records)
    else:
        variance = records["pnl_variance"]
    left = 1.0 - np.arange(len(pnl))[:, np.newaxis] / len(pnl)
    price = variance_price(tails, np.cumsum(pnl, axis=0) - pnl, left)
    usual = _FORESEEN * _sd_near(tails[0]) ** 2 / len(pnl)
    return -price * (variance - usual)


def _sd_near(tail: DailyCvar) -> float:
    """Of a normal day with this threshold. The days' own is swollen by risks taken when ahead."""
    depth, gap = -float(ndtri(tail.level)), tail.mean - tail.threshold
    return gap / depth if depth > 0.5 and gap > 0.0 else tail.sd
