"""Reads positions, and sums them by contract. No row is dropped."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from env.data.options import LEAVE_TO_THE_FILE, ReadOptions
from env.data.positions.matching import ContractIndex
from env.data.positions.names import plain, spelled_terms
from env.data.positions.rows import Row, read_rows
from env.data.positions.statements import countable
from env.data.reading import Reading, listed, shown
from env.data.tables.sources import Sources, read_tables
from env.data.tables.table import Table
from env.errors import InputError
from env.numerics.arrays import Floats

Positions: TypeAlias = Sources | Mapping[str, float]
_SHORT = re.compile(r"\bSHORT (CALL|PUT)\b|^(SHORT|SOLD|SELL)\b")
_NUMBER = re.compile(r"[-+(]?[\d,. ]+\)?")


class Holdings(NamedTuple):
    """Contracts held, one amount for each that is listed, and units of the underlying."""

    options: Floats
    underlying: float = 0.0


def read_positions(
    source: Positions,
    contracts: ContractIndex,
    options: ReadOptions = LEAVE_TO_THE_FILE,
    reading: Reading | None = None,
) -> Holdings:
    """The book in some files or DataFrames, or in a mapping from names to signed quantities.

    A row that holds something, and matches no contract or several, raises an `InputError`.
    Of `options`, only the order of dates and the decimal mark apply.
    """
    reading = Reading() if reading is None else reading
    if isinstance(source, Mapping):
        rows = [_row_of(name, quantity) for name, quantity in source.items()]
        return _summed(rows, contracts, options, reading)
    options = ReadOptions(date_order=options.date_order, decimal=options.decimal)
    tables = read_tables(source, options, reading, allow_empty=True)
    if reading.dropped:
        problem = reading.warnings[0].partition(". Rows like it")[0]
        raise InputError(f"{problem}. A position is never left out, so please mend that line.")
    _require_none_outside(contracts, reading)
    try:
        return _of_tables(tables, contracts, options, reading)
    except InputError as error:
        if options.date_order:
            raise
        return _with_dates_as_listed(tables, contracts, options, reading, error)


def _require_none_outside(contracts: ContractIndex, reading: Reading) -> None:
    """A row with no quantity can pass for part of the header, and an earlier table for titles."""
    for place, row in reading.not_data:
        is_long_enough = sum(map(bool, row)) > 1
        has_number = any(map(_NUMBER.fullmatch, row))
        has_ticker = any(map(contracts.is_named_by, row if has_number else row[:1]))
        if (is_long_enough and has_ticker) or any(map(spelled_terms, row)):
            raise InputError(
                f"{place} looks like a position, but has no quantity or stands outside the table: "
                f"{shown(', '.join(row))}. Keep one table, with a number in each row."
            )


def _with_dates_as_listed(
    tables: list[Table],
    contracts: ContractIndex,
    options: ReadOptions,
    reading: Reading,
    error: InputError,
) -> Holdings:
    """02/05/2024 is clear if the chain lists every position under just one order of dates."""
    books, errors = [], []
    for order in ("mdy", "dmy"):
        try:
            books.append(_of_tables(tables, contracts, replace(options, date_order=order), reading))
        except InputError as other:
            errors.append(other)
    if len(books) == 1:
        return books[0]
    raise errors[0] if errors and "--date-order" in str(error) else error


def _of_tables(
    tables: list[Table], contracts: ContractIndex, options: ReadOptions, reading: Reading
) -> Holdings:
    rows: list[Row] = []
    read = [read_rows(replace(table, options=options)) for table in tables]
    for table, own in zip(tables, read, strict=True):
        if own is None and any(read):
            reading.warn(f"{table.source} has no column of quantities, and was not read.")
        elif own is None:
            raise InputError(
                f"{table.source} has no column that gives how much is held. It has "
                f"{table.labels()}. Name that column `quantity`."
            )
        rows += countable(table, own or [])
    return _summed(rows, contracts, options, reading)


def _summed(
    rows: list[Row], contracts: ContractIndex, options: ReadOptions, reading: Reading
) -> Holdings:
    order = options.date_order or "mdy"
    held, underlying, tickers = np.zeros(len(contracts)), 0.0, {}
    for row in rows:
        if row.quantity == 0:
            continue
        if math.isnan(row.quantity) or row.is_total:
            is_option = contracts.terms_of(row, order).strike is not None
            if not row.is_total and (is_option or any(map(contracts.is_named_by, row.names))):
                raise InputError(f"{row.place}: the position has no quantity.")
            reading.note(f"{row.place} holds no position: {shown(' '.join(row.words))}.")
            continue
        index = contracts.find(row, order)
        if index is None:
            underlying += row.quantity
        else:
            held[index] += row.quantity
            if row.quantity > 0 and "side" not in reading.columns:
                _refuse_a_side_in_the_name(row)
        if not contracts.knows_its_underlying:
            tickers[contracts.terms_of(row, order).root or contracts.ticker_of(row)] = row.place
    _require_one_underlying(tickers)
    for ticker in filter(None, tickers):
        reading.warn(f"The chain names no underlying, so {ticker} was taken to be it.")
    return Holdings(held, underlying)


def _refuse_a_side_in_the_name(row: Row) -> None:
    for name in filter(_SHORT.search, row.names):
        raise InputError(
            f"{row.place}: {shown(name)} reads as short, but the quantity is positive. Give a "
            "signed quantity, or a column named `side`."
        )


def _require_one_underlying(places: dict[str | None, str]) -> None:
    """For a chain that does not name its underlying. SPX and SPXW count as one."""
    tickers = sorted(filter(None, places), key=len)
    for ticker in tickers:
        if not ticker.startswith(tickers[0]):
            raise InputError(
                f"{places[ticker]}: the positions are on {listed(tickers)}, and the chain does not "
                "say which of them it is for. Keep the rows of its own underlying."
            )


def _row_of(name: object, quantity: object) -> Row:
    if not isinstance(quantity, Real) or not math.isfinite(quantity):
        raise InputError(f"The position in {shown(name)} should be a number, not {quantity!r}.")
    return Row("The positions", float(quantity), (plain(name),), (plain(name),))
