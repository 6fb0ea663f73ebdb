"""What a file's path says: recorders often put a snapshot's time and expiry nowhere else."""

import datetime as dt
import re
from pathlib import PurePath
from typing import NamedTuple

from env.data.chains.file_names import DATE_IN_A_NAME, symbol_in_name
from env.data.options import DateOrder
from env.data.tables.dates import parse_date
from env.errors import InputError

_PACKED_STAMP = re.compile(r"(?<!\d)((?:19|20)\d{6})(\d{4}|\d{6})(?!\d)")
_EPOCH = re.compile(r"(?<!\d)(1\d{9})(\d{3})?(?!\d)")
_CLOCK = r"([01]\d|2[0-3]|\d(?=[-_:.h]))[-_:.h]?([0-5]\d)(?:[-_:.m]?([0-5]\d))?(?!\d)(z|[-_ ]?utc)?"
_CLOCK_AFTER_A_DATE = re.compile(rf"(?:[-_ t/]+|/(?:time|hour)=){_CLOCK}")
_CLOCK_ALONE = re.compile(rf"(?<![\da-z]){_CLOCK}")
_BLANK = "\0"


class PathClues(NamedTuple):
    """`time` is ISO text, with a time of day and a zone only where the path has them."""

    time: str | None
    expiry: str | None


def clues_in_path(source: str, order: DateOrder | None, needs_expiry: bool) -> PathClues:
    """The time and the expiry in the names of a file and of its folders.

    An expiry is labelled as one, or else is the later of the two dates nearest to the path's end.

    >>> clues_in_path("NIFTY/23MAY2019/2019-05-16_13-23.csv", None, needs_expiry=True)
    PathClues(time='2019-05-16 13:23:00', expiry='2019-05-23')
    """
    text = _PACKED_STAMP.sub(r"\1_\2", _as_one_name(source).lower())
    text = re.sub(
        r"(?<!\d)((?:19|20)\d\d)/(?:month=)?(\d\d)/(?:day=)?(\d\d)(?!\d)", r"\1-\2-\3", text
    )
    epochs = _EPOCH.findall(text)
    text = _EPOCH.sub(_BLANK, text)
    matches = list(DATE_IN_A_NAME.finditer(text))
    labelled = [_day(match["date"], order, source) for match in matches if match["label"]]
    plain = [match for match in matches if not match["label"]]
    wanted = (not epochs) + (needs_expiry and not labelled)
    nearest = plain[-max(wanted, 1 if epochs else 2) :]
    dated = [(day, match) for match in nearest if (day := _day(match["date"], order, source))]
    expiry = next(filter(None, labelled), None)
    if epochs:
        moment = dt.datetime.fromtimestamp(float(".".join(epochs[-1])), dt.UTC)
        expiry = expiry or (dated[-1][0] if dated else None)
        return PathClues(moment.isoformat(" "), _iso(expiry))
    if not dated:
        return PathClues(None, _iso(expiry))

    text = DATE_IN_A_NAME.sub(lambda match: _BLANK * len(match[0]), text)
    clocks = [_CLOCK_AFTER_A_DATE.match(text, match.end()) for _, match in dated]
    days = [day for day, _ in dated]
    # A clock in the next folder down may follow either date.
    joined = [d for d, clock in zip(days, clocks, strict=True) if clock and "/" not in clock[0]]
    day = joined[-1] if joined and not needs_expiry else min(days)
    if not expiry and len(days) > 1:
        expiry = max(days)
    found = [clock for clock in clocks if clock] or list(
        _CLOCK_ALONE.finditer(text, text.rfind("/") + 1)
    )
    time = day.isoformat()
    if found:
        hour, minute, second, utc = found[-1].groups()
        time += f" {hour:0>2}:{minute}:{second or '00'}{'Z' if utc else ''}"
    return PathClues(time, _iso(expiry))


def symbol_in_path(source: str) -> str | None:
    """An index that the file's name mentions, or else the nearest of three folders above it."""
    named = [name for name in _as_one_name(source).split("/") if not name.isdecimal()]
    names = reversed(named[-4:])
    return next(filter(None, map(symbol_in_name, names)), None)


def _iso(day: dt.date | None) -> str | None:
    return day.isoformat() if day else None


def _as_one_name(source: str) -> str:
    """A member of an archive is named `archive.zip ['member']`."""
    return re.sub(r" \[['\"]", "/", PurePath(source).as_posix())


def _day(text: str, order: DateOrder | None, source: str) -> dt.date | None:
    orders: tuple[DateOrder, ...] = (order,) if order else ("mdy", "dmy")
    days = {day for each in orders if (day := parse_date(text, each))}
    if len(days) > 1:
        raise InputError(
            f"{source}: {text} in its path could have the day or the month first. "
            "Say which with --date-order dmy or --date-order mdy."
        )
    return next(iter(days), None)


def order_in_paths(sources: list[str]) -> DateOrder | None:
    """Day or month first, where only one order makes a date of all that the paths hold."""
    texts = {m["date"] for source in sources for m in DATE_IN_A_NAME.finditer(source.lower())}
    orders: tuple[DateOrder, ...] = ("mdy", "dmy")
    dates = {order: sum(parse_date(text, order) is not None for text in texts) for order in orders}
    return None if dates["mdy"] == dates["dmy"] else max(orders, key=dates.__getitem__)
