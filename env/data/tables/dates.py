"""Calendar dates written as text."""

import datetime as dt
import re
from pathlib import PurePath

from env.data.options import DateOrder

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OTHER_MONTHS = {"mrz": 3, "mär": 3, "mai": 5, "okt": 10, "dez": 12}
_MONTH_NUMBERS = {name: number for number, name in enumerate(_MONTHS, 1)} | _OTHER_MONTHS
_FILLER = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
YEAR_LAST = r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)\b"
_IN_A_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


def parse_date(text: str, order: DateOrder = "mdy") -> dt.date | None:
    """A date in any usual spelling, or None. `order` matters only to the likes of 01/02/2024.

    >>> {parse_date(text) for text in ("2024-01-05", "Fri Jan 05 2024", "5JAN24", "1/5/24")}
    {datetime.date(2024, 1, 5)}
    """
    text = _FILLER.sub("", text[:60].lower())
    numbers = re.findall("[0-9]+", text)
    words = re.findall(r"[^\W\d_]+", text)
    if len(words) == 1 and words[0][:3] in _MONTH_NUMBERS and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return make_date(year, _MONTH_NUMBERS[words[0][:3]], day)
    if words:
        return None
    if len(numbers) == 1 and len(numbers[0]) in (6, 8):
        return make_date(numbers[0][:-4], numbers[0][-4:-2], numbers[0][-2:])
    if len(numbers) != 3:
        return None
    first, second, third = numbers
    if len(first) == 4:
        return make_date(first, second, third)
    return make_date(third, *((first, second) if order == "mdy" else (second, first)))


def make_date(year: str, month: str | int, day: str) -> dt.date | None:
    """A date from 1900 to 2199, or None. Two-digit years run from 1970 to 2069."""
    full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
    try:
        return dt.date(full_year, int(month), int(day)) if 1900 <= full_year < 2200 else None
    except (ValueError, OverflowError):
        return None


def date_in_name(source: str) -> dt.date | None:
    """The date in a file's name, if it has just one."""
    found = {make_date(*parts) for parts in _IN_A_NAME.findall(PurePath(source).name)} - {None}
    return found.pop() if len(found) == 1 else None
