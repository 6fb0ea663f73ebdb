"""The terms of each row's contract: when it expires, its strike, its type and its root."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from env.data.chains.file_names import expiry_in_name
from env.data.chains.strikes import read_strikes
from env.data.chains.symbols import Scheme, parse_symbols, symbol_columns
from env.data.chains.titles import expiry_in_title, symbol_around
from env.data.column_guesses import guess_dates, guess_strikes
from env.data.exchanges import find_exchange
from env.data.hints import ColumnError
from env.data.tables.numbers import holds_numbers, read_numbers
from env.data.tables.stamps import NO_TIME, Stamps, Times
from env.data.tables.table import Table
from env.data.tables.times import parse_stamps, read_stamps
from env.errors import InputError
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS

_TYPES = dict.fromkeys(("c", "call", "calls", "ce", "1", "true"), 1.0) | dict.fromkeys(
    ("p", "put", "puts", "pe", "-1", "0", "false"), 0.0
)
GIVE_THE_EXPIRY = "Give it with --expiry YYYY-MM-DD."
_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?([dwmy])[a-z]*", re.IGNORECASE)
_TENOR_DAYS = {"d": 1.0, "w": 7.0, "m": CALENDAR_DAYS / 12, "y": CALENDAR_DAYS}


def find_symbols(table: Table) -> tuple[int, Scheme] | None:
    """The first column of contract symbols, whatever its name."""
    symbols = symbol_columns(table)
    if not symbols and "contract" in table.options.columns:
        raise InputError(
            f"{table.source}: the column given for `contract` does not hold symbols such as "
            "SPXW240205C04700000 or BTC-26JUN20-10500-P."
        )
    return symbols[0] if symbols else None


def is_crypto(table: Table) -> bool:
    """Whether the symbols are those of a crypto exchange."""
    symbols = find_symbols(table)
    return symbols is not None and symbols[1].crypto


def exchange_clock(table: Table, stamps: Stamps) -> Times:
    """Stamps as the exchange's clock shows them. A bare date stays the date that it is."""
    if not stamps.has_time:
        return stamps.wall
    stamps = stamps.written_in(table.options.timezone)
    if stamps.offset is None:
        return stamps.wall
    options = table.options
    symbol = options.symbol or first_symbol(table)
    return stamps.clock_in(find_exchange(symbol, options.exchange_timezone, is_crypto(table)).zone)


def first_symbol(table: Table) -> str | None:
    """The underlying of the first row, or the one in a title or in the file's name."""
    symbols = find_symbols(table)
    names = _underlyings(table.sample, symbols[0] if symbols else None)
    if names is None and symbols:
        names = parse_symbols(table.columns[symbols[0]].drop_null()[:1], symbols[1])["root"]
    return symbol_around(table) if names is None else next(iter(names.dropna()), None)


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
        for column, scheme in symbol_columns(table)[1:]:
            if table.columns[symbols[0]].null_count:  # a strike may have a put and no call
                others = parse_symbols(table.columns[column], scheme).astype({"root": object})
                terms = terms.astype({"root": object}).fillna(others)
    terms["relative"], terms["crypto"] = False, bool(symbols and symbols[1].crypto)
    if strikes := read_strikes(table, has_symbols=bool(symbols)):
        terms["strike"], terms["relative"] = strikes
    elif not symbols:
        raise ColumnError(_lacks(table, "strike"), guess_strikes)
    if (type_column := _type_column(table, has_symbols=bool(symbols))) is not None:
        terms["call"] = _types(table, type_column)
        filled = table.columns[type_column].is_valid().to_numpy(zero_copy_only=False)
        unknown = filled & terms["call"].isna().to_numpy()
        table.report_unreadable(table.take_for("type", type_column), unknown, "call or put")

    expiry_column, maturity_column = _time_columns(table, has_symbols=bool(symbols))
    if expiry_column is not None:
        terms["expiry"] = _expiries(table, expiry_column, terms["expiry"].to_numpy())
    elif maturity_column is None and not symbols:
        terms["expiry"] = np.datetime64(_only_expiry(table, terms), "us")
    terms["maturity"] = np.nan if maturity_column is None else _years(table, maturity_column)

    if (root := _labels(table, "root")) is not None:
        terms["root"] = root if not symbols else terms["root"].astype(object).fillna(root)
    terms["root"] = terms["root"].astype("category")
    terms["underlying"] = _underlyings(table, symbols[0] if symbols else None)
    terms["morning"] = _flags(
        table, "settlement", ("1", "A", "AM", "TRUE"), ("0", "P", "PM", "FALSE")
    )
    terms["american"] = _flags(table, "style", ("A", "AMERICAN"), ("E", "EUROPEAN"))
    if _says_european(table):
        terms["american"] = terms["american"].fillna(0.0)
    return terms


def _lacks(table: Table, role: str) -> str:
    return (
        f"{table.source} has no column that gives the {role} of an option. It has {table.labels()}."
    )


def _only_expiry(table: Table, terms: pd.DataFrame) -> dt.date:
    """The expiry of a table that has no column for it, and so can hold only one."""
    in_name = expiry_in_name(table.source, table.options.date_order)
    given = table.options.moment()
    stated = (
        (table.options.expiry_date(), "--expiry"),
        (expiry_in_title(table), "the title"),
        (None if given and in_name and in_name <= given[0] else in_name, "the file's name"),
    )
    several = _has_several_ladders(terms)
    for expiry, source in stated:
        if expiry and (source != "the file's name" or not several):
            if several:
                table.reading.warn(f"{table.source} seems to hold more expiries than {expiry}.")
            table.reading.note(f"The expiry {expiry} is from {source}.")
            table.reading.assume("expiry", expiry, source)
            return expiry
    raise ColumnError(
        _lacks(table, "expiry"),
        lambda sample: guess_dates(sample, "expiry"),
        "" if several else GIVE_THE_EXPIRY,
    )


def _has_several_ladders(terms: pd.DataFrame) -> bool:
    """Whether the rising strikes of one type start again, or repeat, as in several expiries."""
    rows = terms[["call", "strike"]].dropna(subset="strike")
    steps = rows.groupby("call", dropna=False)["strike"].diff()
    return bool(0 < (steps < 0).mean() < 0.2 or rows.duplicated().mean() > 0.1)


def _says_european(table: Table) -> bool:
    """India's exchanges write CE and PE for a European call and put, in a column or a name."""
    first_cells = [str(table.columns[column][0]) for column in table.candidates("type")]
    return any(re.match(r"[CP]E(\.|$)", text) for text in (*first_cells, *table.names))


def _expiries(table: Table, column: int, from_symbols: Times) -> Times:
    try:
        stamps = read_stamps(table, column, expect_date=True)
    except InputError:
        if np.isnat(from_symbols).mean() > 0.5 or "expiry" in table.options.columns:
            raise
        return from_symbols  # they leave no doubt about the order of day and month
    table.take_for("expiry", column)
    return exchange_clock(table, stamps)


def _time_columns(table: Table, has_symbols: bool) -> tuple[int | None, int | None]:
    """The expiry's column and the maturity's. Either name is used for either thing."""
    # Beside symbols, a column `t` of times is that of a quote or a bar.
    stamped = [c for c in table.candidates("maturity") if has_symbols and table.keys[c] == "t"]
    is_clock = any(_holds_dates(table, column) for column in stamped)
    expiry = _either_side(table, "expiry")
    maturity = None if is_clock else _either_side(table, "maturity")
    if expiry is None and maturity is not None and _holds_dates(table, maturity):
        return maturity, None
    if expiry is not None and maturity is None and _holds_tenors(table, expiry):
        return None, expiry
    if expiry is not None and maturity is not None and not _holds_tenors(table, maturity):
        return expiry, None
    return expiry, maturity


def _either_side(table: Table, role: str) -> int | None:
    """A role's column. Calls and puts side by side may each have one, with gaps of their own."""
    found = table.candidates(role)
    if len(found) == 2 and table.columns[found[0]].type == table.columns[found[1]].type:
        left, right = (table.columns[column] for column in found)
        if not pc.any(pc.not_equal(left, right)).as_py():
            table.columns[found[0]] = table.columns[found[1]] = pc.coalesce(left, right)
    return table.find(role)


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


def _type_column(table: Table, has_symbols: bool) -> int | None:
    """A column of calls and puts, by its name or, where no symbols tell, by its words."""
    if "type" in table.options.columns:
        return table.find("type")
    named = table.candidates("type")
    unnamed = () if has_symbols else filter(table.is_text, range(len(table.names)))
    for column in (*named, *unnamed):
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
