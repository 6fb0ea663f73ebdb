"""When the US stock and option exchanges trade."""

import datetime as dt
from functools import cache

from pandas.tseries import holiday

OPENS = dt.timedelta(hours=9, minutes=30)
CLOSES = dt.timedelta(hours=16)
CLOSES_EARLY = dt.timedelta(hours=13)

_HOLIDAYS = (
    holiday.Holiday("New Year's Day", month=1, day=1, observance=holiday.sunday_to_monday),
    holiday.USMartinLutherKingJr,
    holiday.USPresidentsDay,
    holiday.GoodFriday,
    holiday.USMemorialDay,
    holiday.Holiday(
        "Juneteenth", month=6, day=19, start_date="2022-01-01", observance=holiday.nearest_workday
    ),
    holiday.Holiday("Independence Day", month=7, day=4, observance=holiday.nearest_workday),
    holiday.USLaborDay,
    holiday.USThanksgivingDay,
    holiday.Holiday("Christmas Day", month=12, day=25, observance=holiday.nearest_workday),
)


def last_trading_moment(moment: dt.datetime) -> dt.datetime:
    """The moment itself while the market is open, and otherwise the last close before it.

    >>> last_trading_moment(dt.datetime(2024, 1, 7, 10, 52))  # a Sunday
    datetime.datetime(2024, 1, 5, 16, 0)
    """
    day = (moment - OPENS).date()
    while day.weekday() > 4 or day in _holidays(day.year):
        day -= dt.timedelta(days=1)
    close = CLOSES_EARLY if closes_early(day) else CLOSES
    return min(moment, dt.datetime.combine(day, dt.time()) + close)


def closes_early(day: dt.date) -> bool:
    """Whether trading ends at 13:00: July 3, the day after Thanksgiving and Christmas Eve."""
    after_thanksgiving = day.month == 11 and day.weekday() == 4 and 23 <= day.day <= 29
    return after_thanksgiving or ((day.month, day.day) in ((7, 3), (12, 24)) and day.weekday() < 4)


def is_monthly(expiry: dt.date) -> bool:
    """Whether this is the third Friday, the Saturday after, or the Thursday if Friday is shut."""
    friday = dt.date(expiry.year, expiry.month, 15)
    friday += dt.timedelta(days=(4 - friday.weekday()) % 7)
    return expiry.day - friday.day in ((-1, 0, 1) if friday in _holidays(friday.year) else (0, 1))


@cache
def _holidays(year: int) -> frozenset[dt.date]:
    first, last = dt.datetime(year, 1, 1), dt.datetime(year, 12, 31)
    return frozenset(day.date() for rule in _HOLIDAYS for day in rule.dates(first, last))
