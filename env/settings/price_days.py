"""Days of prices on one regular grid, ready to replay."""

from dataclasses import dataclass

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS, DAY_SECONDS
from env.settings.spec import DAYS_A_YEAR, SECONDS_A_YEAR


@dataclass(frozen=True)
class PriceDays:
    """The regular session of each day, as the last price at or before each grid time.

    `dates` are ISO dates in ascending order. `prices` has shape [days, bars + 1], so that a
    day's `bars` returns hold no overnight gap.
    """

    dates: tuple[str, ...]
    bar_seconds: float
    prices: Floats
    warnings: tuple[str, ...] = ()
    """What the user should know of how the files were read."""
    days_a_year: int = DAYS_A_YEAR
    """How many such days a year has: 365 for a market that never closes."""

    @property
    def bars(self) -> int:
        """How many bars a day has."""
        return self.prices.shape[1] - 1

    @property
    def seconds_a_year(self) -> float:
        """The seconds of trading in a year: all of them, for a market that never closes."""
        never_closes = self.days_a_year == CALENDAR_DAYS
        return CALENDAR_DAYS * DAY_SECONDS if never_closes else SECONDS_A_YEAR

    @property
    def realised_vol(self) -> float:
        """The volatility a year of the returns within the days, as a fraction."""
        daily_variances = np.sum(np.diff(np.log(self.prices)) ** 2, axis=1)
        return float(np.sqrt(self.days_a_year * daily_variances.mean()))
