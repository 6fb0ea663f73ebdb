"""What a file's name says of its chain: some downloads give the expiry nowhere else."""

import datetime as dt
import re
from pathlib import PurePath

from env.data.chains.exercise import EUROPEAN_INDEXES
from env.data.options import DateOrder
from env.data.tables.dates import parse_date

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(?:19|20)\d\d"
DATE_IN_A_NAME = re.compile(
    rf"(?P<label>(?<![a-z])exp[a-z]*[-_ =]?(?:date[-_ =]?)?)?(?<!\d)(?P<date>"
    rf"{_YEAR}[-_.]?\d\d[-_.]?\d\d|\d\d?[-_.]\d\d?[-_.]{_YEAR}"
    rf"|\d\d?[-_ ]?{_MONTH}[-_ ]?(?:{_YEAR}|\d\d)|{_MONTH}[-_ ]?\d\d?[-_ ,]+{_YEAR})(?!\d)"
)
_TICKER_FIRST = re.compile(r"[$^]?([a-z]{1,5})-[a-z-]+-exp-\d")


def days_in_name(source: str, order: DateOrder | None) -> list[set[dt.date]]:
    """Each date in a name that is not labelled as an expiry, as the days that it could mean."""
    return [days for labelled, days in _dates(source, order) if not labelled]


def expiry_in_name(source: str, order: DateOrder | None) -> dt.date | None:
    """The date that is labelled as the expiry, or else the latest, if it can mean only one day."""
    dates = _dates(source, order)
    chosen = [days for labelled, days in dates if labelled] or [days for _, days in dates]
    days = max(chosen, key=min, default=set())
    return min(days) if len(days) == 1 else None


def symbol_in_name(source: str) -> str | None:
    """An index that the name mentions, or the ticker in the likes of amd-options-exp-2025-06-20."""
    name = PurePath(source).name.lower()
    if match := _TICKER_FIRST.match(name):
        return match[1].upper()
    indexes = EUROPEAN_INDEXES.intersection(re.split("[^A-Z0-9]+", name.upper()))
    return min(indexes) if len(indexes) == 1 else None


def _dates(source: str, order: DateOrder | None) -> list[tuple[bool, set[dt.date]]]:
    orders: tuple[DateOrder, ...] = (order,) if order else ("mdy", "dmy")
    found = [
        (bool(match["label"]), {day for o in orders if (day := parse_date(match["date"], o))})
        for match in DATE_IN_A_NAME.finditer(PurePath(source).name.lower())
    ]
    return [(labelled, days) for labelled, days in found if days]
