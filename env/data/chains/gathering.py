"""Puts every quote in some tables into one frame, with its contract's terms and its context."""

from dataclasses import replace
from pathlib import PurePath
from typing import get_args

import numpy as np
import pandas as pd

from env.data.chains.context import quote_times, underlying_prices
from env.data.chains.date_clues import DAY, DAY_COUNTS, LATEST, LONG_WEEKEND
from env.data.chains.layouts import read_quotes
from env.data.chains.listing import named_sides, trading_terms
from env.data.chains.selection import CONTRACT
from env.data.chains.strikes import in_money
from env.data.chains.terms import GIVE_THE_EXPIRY, read_terms
from env.data.chains.titles import symbol_around
from env.data.options import DateOrder, ReadOptions
from env.data.reading import Assumption, Reading, listed
from env.data.tables.table import Table
from env.errors import InputError

_ORDERS = get_args(DateOrder)


def gather_quotes(tables: list[Table], options: ReadOptions, reading: Reading) -> pd.DataFrame:
    """A row a quote, from all the tables."""
    frames = []
    stated: list[Assumption] = []
    for table in tables:
        frames.append(_in_either_date_order(table))
        stated += filter(None, [reading.assumptions.get("expiry")])
    if stated:  # each file may have its own
        dates, sources = (listed(sorted(set(each)), 6) for each in zip(*stated, strict=True))
        reading.assume("expiry", dates, sources)
    if not any(frame[["root", "underlying"]].notna().any(axis=None) for frame in frames):
        symbols = [symbol_around(table) for table in tables]
        if not options.symbol or options.symbol.upper() in symbols:
            frames = [f.assign(underlying=s) for f, s in zip(frames, symbols, strict=True)]
    quotes = pd.concat(frames, ignore_index=True)
    return _as_one_download(quotes, reading) if len(tables) > 1 else quotes


def _in_either_date_order(table: Table) -> pd.DataFrame:
    """Where 01/05/24 could be read two ways, one may put the quotes after their expiry."""
    try:
        return _quotes_in(table)
    except InputError as error:
        if "--date-order" not in str(error):
            raise
        tables = [replace(table, options=replace(table.options, date_order=o)) for o in _ORDERS]
        possible = [each for each in tables if _is_alive(each)]
        if len(possible) != 1:
            raise
    order = possible[0].options.date_order
    table.reading.assume("date order", order, "the expiries, which the other puts in the past")
    return _quotes_in(possible[0])


def _is_alive(table: Table) -> bool:
    try:
        quotes = _quotes_in(replace(table, reading=Reading()))
    except InputError:
        return False
    return bool((quotes["expiry"] < quotes["quoted"].dt.normalize()).mean() < 0.5)


def _quotes_in(table: Table) -> pd.DataFrame:
    table.reading.assumptions.pop("expiry", None)
    terms = read_terms(table)
    quotes = read_quotes(table, terms)
    table.reading.layout = table.reading.layout or quotes.layout
    terms["quoted"] = quote_times(table, terms)
    terms["spot"], terms["forward"] = underlying_prices(table)
    sources = {what: each.source for what, each in table.reading.assumptions.items()}
    date_source = sources.get("quote date", "")
    if sources.get("expiry") == "the file's name":
        _require_name_is_no_download_date(table, terms, date_source)
    terms = in_money(terms, table.options.spot).assign(
        line=table.lines,
        damaged=table.damaged,
        in_vols=quotes.in_vols,
        dated_by_trades=date_source.startswith(LATEST),
        dated_by_counts=date_source == DAY_COUNTS,
        **trading_terms(table),
    )
    return pd.concat(named_sides(table, terms, quotes.sides))


def _require_name_is_no_download_date(table: Table, terms: pd.DataFrame, date_source: str) -> None:
    """A name's only date, just after the last trade, may be the day on which it was saved."""
    expiry, name = terms["expiry"].max(), PurePath(table.source).name.lower()
    ahead = expiry - terms["quoted"].max().normalize()
    doubtful = date_source.startswith(LATEST) and ahead <= LONG_WEEKEND and "exp" not in name
    if doubtful or (ahead < DAY and date_source != "the file's name"):
        raise InputError(
            f"{table.source} has no column that gives the expiry of an option, and the date in "
            f"its name, {expiry:%Y-%m-%d}, may be that of the download. {GIVE_THE_EXPIRY}"
        )


def _as_one_download(quotes: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Files of different contracts are dated by the latest trade in any: some trade seldom."""
    times = quotes["quoted"]
    if not quotes["dated_by_trades"].all() or np.ptp(times.to_numpy()) > LONG_WEEKEND:
        return quotes
    if quotes.duplicated([*CONTRACT, "root"]).mean() > 0.05:
        return quotes
    if times.min().date() < times.max().date():
        reading.warn(
            f"The files' latest trades run from {times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}. "
            "The last was taken as the quote date of all, as if they were downloaded together."
        )
    return quotes.assign(quoted=times.max())
