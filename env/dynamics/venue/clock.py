"""The variance clock: it runs fast when prices move, and slowly at night and at weekends.

It gains seven days in every week. Time to expiry is read from it, so that a night or a weekend
does not distort the volatility of a short expiry.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from env.dynamics.venue.tape import DAY
from env.numerics.arrays import Floats
from env.settings.venue_file import TradingWeek, Values

PARTS = 6  # of a session, each with its own rate

_WEEK = 7 * DAY
_A_MONDAY = 4 * DAY
_SATURDAY = 5


class Clock(NamedTuple):
    """One week of it, as a line through knots."""

    start: float
    seconds: Floats
    days: Floats

    def at(self, times: Floats) -> Floats:
        """Its reading in days, for seconds since 1970."""
        weeks = np.floor((times - self.start) / _WEEK)
        within = times - self.start - weeks * _WEEK
        return 7.0 * weeks + np.interp(within, self.seconds, self.days)


def clock_of(week: TradingWeek, values: Values) -> Clock:
    """The clock of the usual week. It knows no holidays."""
    parts = [values[f"clock.part{index + 1}"] for index in range(PARTS)]
    night = values["clock.night"] if week.seconds < DAY else 0.0
    return weekly_clock(week, parts, night, values["clock.weekend"])


def weekly_clock(week: TradingWeek, parts: Sequence[float], night: float, weekend: float) -> Clock:
    """`parts` are relative. A `night`, and a day of the `weekend`, are in a session's variance.

    >>> week = TradingWeek(opens=0, seconds=21_600, weekdays=(0, 1, 2, 3, 4))
    >>> clock = weekly_clock(week, [1.0], night=0.2, weekend=0.5)
    >>> np.diff(clock.at(np.array([0.0, 21_600.0, 86_400.0]))).round(9)
    array([1. , 0.2])
    """
    shares = np.asarray(parts) / sum(parts)
    ends = np.arange(1, len(parts) + 1) * week.seconds / len(parts)
    seconds, gains = [np.zeros(1)], [np.zeros(1)]
    for day in range(7):
        is_open = day in week.weekdays
        if is_open:
            seconds.append(day * DAY + ends)
            gains.append(shares * (weekend if week.never_closes and day >= _SATURDAY else 1.0))
        if not is_open or week.seconds < DAY:
            seconds.append(np.array([(day + 1) * DAY]))
            gains.append(np.array([night if is_open else weekend]))
    days = np.cumsum(np.concatenate(gains))
    return Clock(_A_MONDAY + week.opens, np.concatenate(seconds), 7.0 * days / days[-1])
