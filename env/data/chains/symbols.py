"""Contract symbols, which spell out the root, the expiry, the type and the strike."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from env.data.tables.dates import make_date, parse_date
from env.data.tables.table import Table

_CELLS_TRIED = 25
_CALL_MONTHS = "ABCDEFGHIJKL"
_CBOE_DATE = re.compile(r"(\d\d)(\d\d)([A-X])")


@dataclass(frozen=True)
class Scheme:
    """One way of writing symbols: a pattern with the groups root, date, type and strike."""

    name: str
    pattern: str
    crypto: bool = False
    call_letters: str = "C"


SCHEMES = (
    Scheme(
        "OCC",
        r"^(?:O:|[.-])?(?P<root>[A-Z][A-Z0-9./]*?)[ _]*(?P<date>\d{6})(?P<type>[CP])"
        r"(?P<strike>\d+(?:\.\d+)?)$",
    ),
    Scheme(  # the month is a letter: A to L for calls, M to X for puts
        "CBOE",
        r"(?P<strike>\d+(?:\.\d+)?) \((?P<root>[A-Z]+\d??)(?P<date>\d{4}(?P<type>[A-X]))[\d.]+",
        call_letters=_CALL_MONTHS,
    ),
    Scheme(
        "CBOE, bare",
        r"^(?P<root>[A-Z]+\d??)(?P<date>\d{4}(?P<type>[A-X]))(?P<strike>\d+(?:\.\d+)?)(?:-\w+)?$",
        call_letters=_CALL_MONTHS,
    ),
    Scheme(
        "in words",
        r"^(?P<root>[A-Z][A-Z0-9.]*) +(?P<date>\d\d? ?[A-Z]{3} ?\d\d(?:\d\d)?"
        r"|[A-Z]{3} ?\d\d?[ ,']+\d\d(?:\d\d)?) +\$?(?P<strike>\d+(?:\.\d+)?) "
        r"(?P<type>[CP])(?:ALL|UT|E)?$",
    ),
    Scheme(  # under four digits, a strike could not be told from the year before it
        "NSE",
        r"^(?:N[SF][EO]:)?(?P<root>[A-Z&-]+)(?P<date>\d\d[A-Z]{3}\d\d)(?P<strike>[1-9]\d{3,4})"
        r"(?P<type>[CP])E(?:\.NFO)?$",
    ),
    Scheme(
        "Deribit",
        r"^(?P<root>[A-Z][A-Z_-]*)-(?P<date>\d\d?[A-Z]{3}\d\d|\d{6})-(?P<strike>\d+(?:[.D]\d+)?)"
        r"-(?P<type>[CP])",
        crypto=True,
    ),
)


def scheme_of(table: Table, column: int) -> Scheme | None:
    """The scheme that most of a column's cells follow."""
    if not table.is_text(column):
        return None
    filled = table.sample.columns[column].drop_null()
    cells = [cell[:80].upper() for cell in filled[:: 1 + len(filled) // _CELLS_TRIED].to_pylist()]
    for scheme in SCHEMES:
        if sum(map(bool, map(re.compile(scheme.pattern).search, cells))) > len(cells) / 2:
            return scheme
    return None


def symbol_columns(table: Table) -> list[tuple[int, Scheme]]:
    """Every column of contract symbols, whatever its name, or the one that the user named."""
    chosen = "contract" in table.options.columns
    columns = table.candidates("contract") if chosen else range(len(table.names))
    return [(column, scheme) for column in columns if (scheme := scheme_of(table, column))]


def parse_symbols(cells: pa.Array, scheme: Scheme) -> pd.DataFrame:
    """A row a cell: root, expiry, call (1 or 0) and strike, all missing where it is no symbol."""
    encoded = pc.utf8_upper(cells.fill_null("")).dictionary_encode()
    parts = pc.extract_regex(encoded.dictionary, scheme.pattern)
    groups = dict(zip(parts.type.names, parts.flatten(), strict=True))

    strike = pc.replace_substring(groups["strike"], "D", ".").cast(pa.float64())
    strike = strike.to_numpy(zero_copy_only=False)
    if scheme.name == "OCC" and pc.min(pc.utf8_length(groups["strike"])).as_py() == 8:
        strike = strike / 1000
    call_letters = pa.array(list(scheme.call_letters))
    call = pc.is_in(groups["type"], call_letters).to_numpy(zero_copy_only=False)
    dates = groups["date"].fill_null("").dictionary_encode()
    expiry = np.array([_expiry(text) for text in dates.dictionary.to_pylist()], "datetime64[us]")
    distinct = pd.DataFrame(
        {
            "root": groups["root"].to_pandas().astype("category"),
            "expiry": expiry[dates.indices.to_numpy()],
            "call": np.where(np.isnan(strike), np.nan, call),
            "strike": strike,
        }
    )
    return distinct.take(encoded.indices.to_numpy()).reset_index(drop=True)


def _expiry(text: str) -> object:
    if match := _CBOE_DATE.fullmatch(text):
        return make_date(match[1], (ord(match[3]) - ord("A")) % 12 + 1, match[2])
    return parse_date(text)
