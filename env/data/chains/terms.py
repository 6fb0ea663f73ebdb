"""The terms of each row's contract: when it expires, its strike, its type and its root."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from env.data.chains.strikes import read_strikes
from env.data.chains.symbols import Scheme, parse_symbols, scheme_of
from env.data.tables.numbers import holds_numbers, read_numbers
from env.data.tables.stamps import NEW_YORK, NO_TIME, Stamps, Times
from env.data.tables.table import Table
from env.data.tables.times import parse_stamps, read_stamps
from env.errors import InputError
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS

_TYPES = dict.fromkeys(("c", "call", "calls", "ce", "1", "true"), 1.0) | dict.fromkeys(
    ("p", "put", "puts", "pe", "-1", "0", "false"), 0.0
)
_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?([dwmy])[a-z]*", re.IGNORECASE)
_TENOR_DAYS = {"d": 1.0, "w": 7.0, "m": CALENDAR_DAYS / 12, "y": CALENDAR_DAYS}


def find_symbols(table: Table) -> tuple[int, Scheme] | None:
    """The first column of contract symbols, whatever its name."""
    chosen = "contract" in table.options.columns
    for column in table.candidates("contract") if chosen else range(len(table.names)):
        if scheme := scheme_of(table, column):
            return column, scheme
    if chosen:
        raise InputError(
            f"{table.source}: the column given for `contract` does not hold symbols such as "
            "SPXW240205C04700000 or BTC-26JUN20-10500-P."
        )
    return None


def is_crypto(table: Table) -> bool:
    """Whether the symbols are those of a crypto exchange."""
    symbols = find_symbols(table)
    return symbols is not None and symbols[1].crypto


def exchange_clock(table: Table, stamps: Stamps) -> Times:
    """Stamps as the exchange's clock shows them. A bare date stays the date that it is."""
    if not stamps.has_time:
        return stamps.wall
    zone = table.options.exchange_timezone or ("UTC" if is_crypto(table) else NEW_YORK)
    return stamps.written_in(table.options.timezone).clock_in(zone)


def read_terms(table: Table) -> pd.DataFrame:
    """A row a row: expiry, maturity, strike, call, root, underlying, morning and american.

    Columns win over symbols. What the table does not give is missing. `relative` marks strikes
    that are shares of the forward.
    """
    terms = pd.DataFrame(
        {"expiry": NO_TIME, "strike": np.nan, "call": np.nan, "root": None},
        index=range(len(table)),
    )
    symbols = find_symbols(table)
    if symbols:
        terms = parse_symbols(table.columns[table.take_for("contract", symbols[0])], symbols[1])
    terms["relative"] = False
    if strikes := read_strikes(table, has_symbols=bool(symbols)):
        terms["strike"], terms["relative"] = strikes
    elif not symbols:
        raise _missing(table, "strike")
    if (column := _type_column(table)) is not None:
        terms["call"] = _types(table, column)
        filled = table.columns[column].is_valid().to_numpy(zero_copy_only=False)
        unknown = filled & terms["call"].isna().to_numpy()
        table.report_unreadable(table.take_for("type", column), unknown, "call or put")

    expiry_column, maturity_column = _time_columns(table)
    if expiry_column is not None:
        terms["expiry"] = _expiries(table, expiry_column, terms["expiry"].to_numpy())
    elif maturity_column is None and not symbols:
        raise _missing(table, "expiry")
    terms["maturity"] = np.nan if maturity_column is None else _years(table, maturity_column)

    if (root := _labels(table, "root")) is not None:
        terms["root"] = root if not symbols else terms["root"].astype(object).fillna(root)
    terms["root"] = terms["root"].astype("category")
    terms["underlying"] = _underlyings(table, symbols[0] if symbols else None)
    terms["morning"] = _flags(table, "settlement", ("1", "AM", "TRUE"), ("0", "PM", "FALSE"))
    terms["american"] = _flags(table, "style", ("A", "AMERICAN"), ("E", "EUROPEAN"))
    return terms


def _missing(table: Table, role: str) -> InputError:
    return InputError(
        f"{table.source} has no column that gives the {role} of an option. It has "
        f"{table.labels()}. Name the column with --column {role}=NAME."
    )


def _expiries(table: Table, column: int, from_symbols: Times) -> Times:
    try:
        stamps = read_stamps(table, column, expect_date=True)
    except InputError:
        if np.isnat(from_symbols).mean() > 0.5 or "expiry" in table.options.columns:
            raise
        return from_symbols  # they leave no doubt about the order of day and month
    table.take_for("expiry", column)
    return exchange_clock(table, stamps)


def _time_columns(table: Table) -> tuple[int | None, int | None]:
    """The expiry's column and the maturity's. Either name is used for either thing."""
    expiry, maturity = table.find("expiry"), table.find("maturity")
    if expiry is None and maturity is not None and _holds_dates(table, maturity):
        return maturity, None
    if expiry is not None and maturity is None and _holds_tenors(table, expiry):
        return None, expiry
    if expiry is not None and maturity is not None and not _holds_tenors(table, maturity):
        return expiry, None
    return expiry, maturity


def _holds_dates(table: Table, column: int) -> bool:
    return bool(np.isnat(parse_stamps(table.sample, column, expect_date=True).wall).mean() < 0.5)


def _holds_tenors(table: Table, column: int) -> bool:
    if holds_numbers(table, column):
        return not _holds_dates(table, column)
    cells = table.sample.columns[column].drop_null().to_pylist()
    return bool(cells) and all(_TENOR.fullmatch(str(cell)) for cell in cells)


def _years(table: Table, column: int) -> Floats:
    """Years to expiry, from years, calendar days or tenors such as 3M."""
    table.take_for("maturity", column)
    if not holds_numbers(table, column):
        parts = _text(table, column).str.extract(_TENOR)
        days = parts[0].astype(float) * parts[1].str.lower().map(_TENOR_DAYS)
        return days.to_numpy(dtype=float) / CALENDAR_DAYS
    values = read_numbers(table, column)
    known = values[np.isfinite(values)]
    name = table.names[column].lower()
    in_days = re.search("day|dte", name) or ("year" not in name and known.max() > 15)
    table.reading.note(f"{table.label(column)} counts {'calendar days' if in_days else 'years'}.")
    return values / CALENDAR_DAYS if in_days else values


def _type_column(table: Table) -> int | None:
    """A column of calls and puts, by its name or else by its words."""
    if "type" in table.options.columns:
        return table.find("type")
    named = table.candidates("type")
    for column in (*named, *filter(table.is_text, range(len(table.names)))):
        if column in named or not holds_numbers(table, column):
            words = _text(table.sample, column).dropna().str.lower()
            says_call = column in named or not words.isin(("true", "false")).any()
            if says_call and np.isfinite(_types(table.sample, column)).mean() > 0.5:
                return column
    return None


def _types(table: Table, column: int) -> Floats:
    cells = _text(table, column).astype("category")
    types = [
        _TYPES.get(cell.lower().removesuffix(".0").rstrip(".")) for cell in cells.cat.categories
    ]
    return np.array([*types, None], dtype=float)[cells.cat.codes]


def _underlyings(table: Table, symbol_column: int | None) -> pd.Series | None:
    for column in table.candidates("underlying"):
        is_price = table.keys[column] == "underlying" and holds_numbers(table, column)
        # Old exports put a code for each contract under `symbol`.
        is_few = len(table.sample.columns[column].unique()) <= max(1, len(table.sample) / 4)
        if column != symbol_column and not is_price and is_few:
            return _text(table, table.take_for("underlying", column)).str.upper().astype("category")
    return None


def _labels(table: Table, role: str) -> pd.Series | None:
    column = table.find(role)
    return None if column is None else _text(table, table.take_for(role, column)).str.upper()


def _flags(table: Table, role: str, yes: tuple[str, ...], no: tuple[str, ...]) -> Floats | float:
    """1 or 0 from a column of two kinds of word; NaN where it says neither."""
    for column in table.candidates(role):
        words = _text(table, column).str.upper().str.removesuffix(".0")
        if words.isin(yes + no).any():
            table.take_for(role, column)
            return np.select([words.isin(yes), words.isin(no)], [1.0, 0.0], np.nan)
    return np.nan


def _text(table: Table, column: int) -> pd.Series:
    return pc.utf8_normalize(table.columns[column].cast(pa.string()), "NFKC").to_pandas()
