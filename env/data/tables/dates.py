"""Calendar dates written as text."""

import datetime as dt
import re
from pathlib import PurePath

from env.data.options import DateOrder

# How each month's name starts, in English and the languages of western Europe.
_MONTHS = (
    *("jan|ene|gen|jän", "feb|f[eé]v", "mar|mär|mrz|maa|mrt", "apr|a[bv]r", "ma[yig]|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]"),
)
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
    if len(words) == 1 and len(numbers) == 2:
        month = next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, words[0])), 0)
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return make_date(year, month, day)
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
