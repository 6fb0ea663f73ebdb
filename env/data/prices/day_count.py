"""How many days of trading a year has, which turns a day's variance into a year's."""

import datetime as dt
import re
from pathlib import PurePath

from env.data.prices.hours import Session
from env.data.reading import Reading
from env.numerics.clock import CALENDAR_DAYS
from env.settings.spec import DAYS_A_YEAR

_CRYPTO_PAIR = re.compile(r"USD[TC](?![A-Z])|(?<![A-Z])(BTC|XBT|ETH)[-_/]?(USD|EUR|PERP)")


def days_a_year(dates: list[str], session: Session, name: str, reading: Reading) -> int:
    """365 for a market that trades at weekends, and otherwise 252.

    Where whole days hold no weekend, `name`, the symbol's or the file's, may show a crypto pair.
    """
    days = [dt.date.fromisoformat(date) for date in dates]
    weekdays = {day.weekday() for day in days}
    spans_a_weekend = days[0].weekday() + (days[-1] - days[0]).days >= 5
    if len(weekdays) == 7 or (session.is_whole_day and 5 in weekdays):
        count, source = int(CALENDAR_DAYS), "trading at weekends"
    elif session.is_whole_day and weekdays == {6}:
        count, source = int(CALENDAR_DAYS), "trading all Sunday"
    elif session.is_whole_day and _CRYPTO_PAIR.search(PurePath(name).name.upper()):
        count, source = int(CALENDAR_DAYS), "the name, which is that of a crypto pair"
    elif session.is_whole_day and not spans_a_weekend:
        count, source = DAYS_A_YEAR, "the default, with no weekend to show if the market closes"
        reading.note(
            "The file holds no weekend, so a year is taken as 252 days. If the market never "
            f"closes, its vol is {(CALENDAR_DAYS / DAYS_A_YEAR) ** 0.5:.2f} times that shown."
        )
    else:
        count, source = DAYS_A_YEAR, "trading on weekdays alone"
    reading.assume("day count", f"{count} days a year", source)
    return count
