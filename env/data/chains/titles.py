"""The time and the spot in the rows above a table's header."""

import datetime as dt
import math
import re
from typing import get_args

from env.data.options import DateOrder
from env.data.tables.dates import YEAR_LAST, parse_date
from env.data.tables.table import Table
from env.data.us_calendar import last_trading_moment

# CBOE writes the time in the browser's language: "January 7, 2024 at 10:52 AM EST",
# "7 de enero de 2024, 10:52 GMT-5", "2024年1月7日 GMT-5 10:52". These bring them to one form.
_PLAIN_FORM = (
    (r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", r"\1-\2-\3"),
    (r"(上午|午前|오전) ?([\d:]+)", r" \2 am"),
    (r"(下午|午後|오후) ?([\d:]+)", r" \2 pm"),
    (r"\b([ap])\. ?m\.", r"\1m"),
    (r"(gmt|utc)\W\d+| (de|at|um|om|à|às|a las?|alle ore|@)(?= )|,", " "),
    (r" +", " "),
)
_MONTH = r"[^\W\d_]{3,10}\.?"
_TIME = re.compile(
    rf"(?P<label>\b(as of|quoted on|^date):? )?\b(?P<date>{_MONTH} \d\d? \d{{4}}"
    rf"|\d\d?\.? {_MONTH} \d{{4}}|\d{{4}}-\d\d?-\d\d?|{YEAR_LAST})"
    r"([ t](?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(:\d\d)? ?(?P<half>[ap]m)?)?"
)
_SPOT = re.compile(r"(?:last: *|^\^?\w+ \(.*\), )(\d[\d.,]*\d)", re.IGNORECASE)
_LONGEST_TITLE = 500


def time_in_title(table: Table) -> dt.datetime | None:
    """When the market last traded before the download, which may be long after the close."""
    orders = [table.options.date_order] if table.options.date_order else get_args(DateOrder)
    for match in filter(None, (_TIME.search(_plain(title)) for title in table.titles)):
        days = {day for order in orders if (day := parse_date(match["date"], order))}
        if len(days) != 1:
            continue
        if match["hour"]:
            hour = int(match["hour"])
            if match["half"]:
                hour = hour % 12 + (12 if match["half"] == "pm" else 0)
            time = dt.time(hour, int(match["minute"]))
            return last_trading_moment(dt.datetime.combine(days.pop(), time))
        if match["label"]:  # a bare date could as well be an expiry
            return dt.datetime.combine(days.pop(), dt.time())
    return None


def spot_in_title(table: Table) -> float:
    """The underlying's last price, or NaN."""
    match = next(filter(None, (_SPOT.search(t[:_LONGEST_TITLE]) for t in table.titles)), None)
    if not match:
        return math.nan
    whole, *fraction = re.split(r"[.,](?=\d*$)", match[1])
    return float(".".join([re.sub(r"\D", "", whole), *fraction]))


def _plain(title: str) -> str:
    title = re.sub(r"\s", " ", title[:_LONGEST_TITLE].lower())
    for pattern, replacement in _PLAIN_FORM:
        title = re.sub(pattern, replacement, title)
    return title
