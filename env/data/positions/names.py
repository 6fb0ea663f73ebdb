"""What a contract's name spells out, as an exchange or a broker writes it."""

import datetime as dt
import re
import unicodedata
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from env.data.chains.symbols import SCHEMES, parse_symbols
from env.data.options import DateOrder
from env.data.tables.dates import parse_date

_MONTH = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[A-Z]*"
_DATE = re.compile(
    rf"\b(\d{{4}}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d\d(?:\d\d)?|20\d{{6}}"
    rf"|\d\d?[ -]?{_MONTH}[ '-]*(?:20)?\d\d|{_MONTH} ?\d\d?[ ,'-]+(?:20)?\d\d)\b"
)
_TYPE = re.compile(r"(?<![A-Z])(CALLS?|PUTS?|[CP]E?)(?![A-Z&])")
_NUMBER = re.compile(r"(?<![\d.A-Z])\d[\d,]*(?:\.\d+)?")
_BRACKETED = re.compile(r"\[(.+?)(?: \d+)?\]")  # a symbol, and perhaps its multiplier
_TWO_STRIKES = re.compile(r"(?<![\d/])\d[\d.]*/\d[\d.]*(?![\d/])")
_WORD = re.compile(r"[A-Z][A-Z0-9.]*")


class Terms(NamedTuple):
    """An option's terms. What a row does not give is None."""

    root: str | None = None
    expiry: dt.date | None = None
    strike: float | None = None
    call: bool | None = None


def plain(text: object) -> str:
    """A name in capitals, with single spaces, and without a spreadsheet's leading apostrophe."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).upper().split()).lstrip("'")


def spelled_terms(name: str, order: DateOrder = "mdy") -> Terms | None:
    """The terms in a symbol or a description, or None if it does not give them all.

    >>> spelled_terms("SPY   240216P00470000") == spelled_terms("SPY Feb 16 '24 $470 Put")
    True
    """
    name = plain(name[:200])
    if (within := _BRACKETED.search(name)) and (terms := spelled_terms(within[1], order)):
        return terms
    for scheme in SCHEMES:
        if re.search(scheme.pattern, name):
            root, expiry, call, strike = parse_symbols(pa.array([name]), scheme).iloc[0][
                ["root", "expiry", "call", "strike"]
            ]
            if pd.notna(expiry) and pd.notna(call):
                return Terms(root, expiry.date(), float(strike), bool(call))
    return _described(name, order)


def _described(name: str, order: DateOrder) -> Terms | None:
    """A ticker, a date, a type and a strike in any order, among other words."""
    date = _DATE.search(name)
    if not date:
        return None
    before, after = name[: date.start()], name[date.end() :]
    kinds = list(_TYPE.finditer(after)) or list(_TYPE.finditer(before))
    if not kinds:
        return None
    kind = kinds[-1]  # Citigroup's ticker is C, and a ticker comes first
    rest = f"{kind.string[: kind.start()]} {kind.string[kind.end() :]}"
    before, after = (before, rest) if kind.string is after else (rest, after)
    if _TWO_STRIKES.search(after):  # a spread is no one contract
        return None
    # A number before the date, with another after it, is the multiplier.
    numbers = _NUMBER.findall(after)[:1] or _NUMBER.findall(before)[-1:]
    expiry = parse_date(date[0], "dmy" if "." in date[0] else order)
    if not numbers or expiry is None:
        return None
    root = _WORD.search(before)
    strike = float(numbers[0].replace(",", ""))
    return Terms(root[0] if root else None, expiry, strike, kind[0].startswith("C"))
