"""The CVaR of the day's P&L as a training objective.

With X the day's P&L, Rockafellar and Uryasev give the mean of the worst q of days as the maximum
over a threshold of: threshold - E[max(threshold - X, 0)] / q. Paid at the close, that shortfall
would be too late to learn from. So each step pays the change in its expected value, which is a
Bachelier put on the rest of the day. The changes add up to the same shortfall.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from env.numerics.arrays import Floats, Records
from env.risk.tail import empirical_tail

_LEARNING_RATE = 0.3


class DailyCvar(NamedTuple):
    """`threshold` is learned. `mean` and `sd`, of a day's P&L, only spread the charge over time."""

    weight: float
    level: float
    threshold: float = 0.0
    mean: float = 0.0
    sd: float = 0.0

    def updated(self, daily_pnl: Floats) -> "DailyCvar":
        """Move toward the batch's quantile, which is the threshold that maximises the form."""
        if len(daily_pnl) == 0:
            return self
        rate = _LEARNING_RATE if self.sd else 1.0
        quantile = -empirical_tail(daily_pnl, self.level).var
        sd = float(daily_pnl.std()) or abs(quantile) or 1.0
        return self._replace(
            threshold=self.threshold + rate * (quantile - self.threshold),
            mean=self.mean + rate * (float(daily_pnl.mean()) - self.mean),
            sd=self.sd + rate * (sd - self.sd),
        )

    def adjustment(self, records: Records) -> Floats:
        """What turns a reward for the mean into one for the objective, of shape [steps, days]."""
        pnl, expected = records["pnl"], records["expected_pnl"]
        if "accrual" in (records.dtype.names or ()):  # it moves P&L within the day
            pnl, expected = pnl + records["accrual"], expected + records["accrual"]
        so_far = np.cumsum(pnl, axis=0)
        left = 1.0 - np.arange(len(pnl))[:, np.newaxis] / len(pnl)
        sd_left = self.sd * np.sqrt(left)
        z = (self.threshold - (so_far - pnl) - self.mean * left) / sd_left
        chance = ndtr(z)
        shortfall = sd_left * (z * chance + np.exp(-0.5 * z**2) / np.sqrt(2.0 * np.pi))
        at_close = np.maximum(self.threshold - so_far[-1:], 0.0)
        # The put's delta times the step's surprise has mean zero, and is most of the noise.
        rise = np.diff(shortfall, axis=0, append=at_close) + chance * (pnl - expected)
        return -self.weight * (rise / self.level + expected)
