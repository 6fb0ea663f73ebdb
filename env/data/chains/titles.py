"""What the rows above a table's header say: the time, the underlying, its price, the expiry."""

import datetime as dt
import math
import re
from typing import get_args

from env.data.chains.file_names import symbol_in_name
from env.data.exchanges import find_exchange
from env.data.options import DateOrder
from env.data.tables.dates import YEAR_LAST, parse_date
from env.data.tables.table import Table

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
_DATE = (
    rf"(?P<date>{_MONTH} \d\d? \d{{4}}|\d\d?\.?[ -]{_MONTH}[ -]\d{{4}}|\d{{4}}-\d\d?-\d\d?"
    rf"|{YEAR_LAST})"
)
_TIME = re.compile(
    rf"(?P<label>\b(as o[fn]|quoted on|^date|quote date|exp[a-z]*( date)?):? )?\b{_DATE}"
    r"([ t](?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(:\d\d)? ?(?P<half>[ap]m)?"
    r"( (?P<zone>[cmp])[sd]?t\b)?)?"
)
_HOURS_BEHIND_NEW_YORK = {None: 0, "c": 1, "m": 2, "p": 3}
_EXPIRY = re.compile(rf"\bexp[a-z]*( date)?:? {_DATE}")
_COUNTED_EXPIRY = re.compile(rf"^(\d\d? {_MONTH} \d\d(?:\d\d)?) \((\d{{1,4}})\)")
_SPOT = re.compile(
    r"(?:(?:last|spot|underlying)(?: price| value)?[:,] *\$?|^\^?\w+ \(.*\), )(\d[\d.,]*\d)",
    re.IGNORECASE,
)
_PRICE_BELOW = re.compile(r"last(?: price)?(?:, .*)?\n(\d[\d.,]*\d)", re.IGNORECASE)
_SYMBOL = re.compile(
    r"(?i:\b(?:quotes?|chain|options) for|\b(?:symbol|ticker)[:,]) +[$^.]?([A-Z]{1,10})\b"
)
_LONGEST_TITLE = 500


def times_in_title(table: Table) -> list[dt.datetime]:
    """When the market last traded before the download, for each way to read the title's date."""
    for match in (m for title in _titles_and_footer(table) for m in _TIME.finditer(_plain(title))):
        days = _days(table, match["date"])
        if not days or (match["label"] or "").startswith("exp"):
            continue
        if match["hour"]:
            hour = int(match["hour"])
            if match["half"]:
                hour = hour % 12 + (12 if match["half"] == "pm" else 0)
            time = dt.time(hour, int(match["minute"]))
            behind = dt.timedelta(hours=_HOURS_BEHIND_NEW_YORK[match["zone"]])
            symbol = table.options.symbol or symbol_around(table)
            exchange = find_exchange(symbol, table.options.exchange_timezone)
            moments = (dt.datetime.combine(day, time) + behind for day in days)
            return list(map(exchange.last_trading_moment, moments))
        if match["label"]:  # a bare date could as well be an expiry
            return [dt.datetime.combine(day, dt.time()) for day in days]
    return []


def time_in_title(table: Table) -> dt.datetime | None:
    """When the market last traded before the download, if the title leaves no doubt of it."""
    times = times_in_title(table)
    return times[0] if len(times) == 1 else None


def day_counted_in_title(table: Table) -> dt.date | None:
    """The day from which a heading such as `13 JUN 25 (4)` counts the days to its expiry."""
    for match in filter(None, (_COUNTED_EXPIRY.match(_plain(title)) for title in table.titles)):
        if expiry := parse_date(match[1]):
            return expiry - dt.timedelta(days=int(match[2]))
    return None


def expiry_in_title(table: Table) -> dt.date | None:
    """The date that a title calls the expiry, if it can mean only one day."""
    match = next(filter(None, (_EXPIRY.search(_plain(title)) for title in table.titles)), None)
    days = _days(table, match["date"]) if match else []
    return days[0] if len(days) == 1 else None


def symbol_around(table: Table) -> str | None:
    """The underlying in a title such as `option quote for SPY`, or else in the file's name."""
    match = _SYMBOL.search(_joined(table))
    return match[1] if match else symbol_in_name(table.source)


def spot_in_title(table: Table) -> float:
    """The underlying's last price, beside its label or under it; or NaN."""
    beside = filter(None, (_SPOT.search(title[:_LONGEST_TITLE]) for title in table.titles))
    match = next(beside, None) or _PRICE_BELOW.search(_joined(table))
    if not match:
        return math.nan
    whole, *fraction = re.split(r"[.,](?=\d*$)", match[1])
    return float(".".join([re.sub(r"\D", "", whole), *fraction]))


def _days(table: Table, text: str) -> list[dt.date]:
    orders = [table.options.date_order] if table.options.date_order else get_args(DateOrder)
    return sorted({day for order in orders if (day := parse_date(text, order))})


def _joined(table: Table) -> str:
    return "\n".join(title[:_LONGEST_TITLE] for title in table.titles)


def _titles_and_footer(table: Table) -> list[str]:
    last = table.footer or table.columns[0][-1].as_py()  # a spreadsheet pads it to a full row
    is_footer = isinstance(last, str) and " as of " in last.lower()
    return [*table.titles, last] if is_footer else table.titles


def _plain(title: str) -> str:
    title = re.sub(r"\s", " ", title[:_LONGEST_TITLE].lower())
    for pattern, replacement in _PLAIN_FORM:
        title = re.sub(pattern, replacement, title)
    return title
