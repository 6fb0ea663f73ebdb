"""Reads trades, or a series of snapshots of a chain."""

from dataclasses import replace

import numpy as np
import pandas as pd

from env.data.chains.listing import is_adjusted
from env.data.chains.selection import keep, one_underlying
from env.data.history.clock import Clock, times_and_clock
from env.data.history.columns import has_options, kind_of
from env.data.history.contracts import number_contracts, only_those_used
from env.data.history.files import require_few_enough_rows, require_row_count, with_folders_opened
from env.data.history.gathering import gather_rows
from env.data.history.history import COLUMNS, PRICES, History, Kind
from env.data.history.joining import joined_tables
from env.data.history.market import Market, find_market
from env.data.history.price_files import spots_from
from env.data.history.snapshots import clean_snapshots
from env.data.history.trades import clean_trades
from env.data.history.underlying import with_underlying
from env.data.history.units import is_in_coin, price_scale, strike_scale, with_terms
from env.data.history.volume import with_volume_steps
from env.data.options import LEAVE_TO_THE_FILE, ReadOptions
from env.data.reading import Reading, listed
from env.data.tables.sources import Sources, read_tables
from env.data.tables.table import Table
from env.data.trading_terms import GivenTerms
from env.errors import InputError
from env.numerics.arrays import Floats

_LARGEST_NUMBER = 1e15
_LATE_START = 900.0  # seconds. A recording that starts or ends further inside a session cuts it


def read_history(
    sources: Sources, options: ReadOptions | None = None, given: GivenTerms | None = None
) -> History:
    """Read one underlying's option trades, or snapshots of its chain.

    Args:
        sources: A file, a folder, a DataFrame, or a list of them. Any that holds no options is
            taken for the underlying's prices.
        options: What the files cannot say, such as their time zone.
        given: The multiplier, tick and currency, in place of the files' or the usual ones.

    Returns:
        The rows in order of time, their contracts, and the account of how they were read.

    Example:
        >>> trade = {"instrument": "ETH-26JUN26-2000-C", "price": 0.05, "amount": 3}
        >>> trade |= {"index_price": 2100, "time": "2026-06-01 12:00:01"}
        >>> history = read_history(pd.DataFrame([trade]))
        >>> history.kind, history.rows["price"].tolist(), history.terms.currency
        ('trades', [105.0], 'USD')
    """
    options, reading = options or LEAVE_TO_THE_FILE, Reading()
    files = with_folders_opened(sources)
    require_few_enough_rows(files)
    tables = read_tables(files, options, reading, allow_empty=len(files) > 1)
    return history_from_tables(tables, options, reading, given)


def history_from_tables(
    tables: list[Table], options: ReadOptions, reading: Reading, given: GivenTerms | None = None
) -> History:
    """Read trades or snapshots from tables that are already open. The list is emptied."""
    if not tables:
        raise InputError("None of the files has any rows of data.")
    source = listed([table.source for table in tables], at_most=3)
    require_row_count(sum(map(len, tables)), source)
    rows, kind, market, price_tables = _gathered(tables, source, options, reading)
    rows["time"], clock = times_and_clock(rows, market, options, reading)
    rows = keep(rows, rows["time"].notna(), "in an hour that the clocks skip or repeat", reading)
    rows = _in_order(_require_some(rows, source, reading).drop(columns=["wall", "offset"]))
    if price_tables:
        zone = options.timezone or market.exchange.zone
        rows["spot"] = spots_from(price_tables, rows["time"].to_numpy(), zone, reading)
    rows["strike"] /= strike_scale(rows, market, reading)
    if (scale := price_scale(rows, reading)) != 1:
        rows[rows.columns.intersection(PRICES)] /= scale
    contracts, rows["contract"] = number_contracts(rows, market, reading)
    rows["expiry"] = contracts["expiry"].to_numpy()[rows["contract"]]
    rows = _without_false_quotes(rows, reading)

    is_trades = kind == "trades"
    rows = clean_trades(rows, reading) if is_trades else clean_snapshots(rows, clock, reading)
    live = rows["time"] <= rows["expiry"]
    rows = _require_some(keep(rows, live, "after the option's expiry", reading), source, reading)
    rows = rows.assign(in_coin=is_in_coin(rows, market, reading))
    rows = with_underlying(rows, reading)
    rows, terms = with_terms(rows, market, options, given or GivenTerms(), reading)
    if not is_trades:
        rows = with_volume_steps(rows, clock, market.crypto, reading)
    rows["unit"] = rows["forward"].fillna(rows["underlying"]) if terms.premium_in_coin else 1.0
    for column in rows.columns.intersection(PRICES):
        rows[column] *= rows["unit"]
    contracts, rows["contract"] = only_those_used(contracts, rows["contract"].to_numpy())

    rows = rows[COLUMNS[kind]].reset_index(drop=True)
    times = rows["time"].to_numpy()
    week = clock.week(clock.days(times[:1])[0].item())
    sessions = _sessions(times, float(rows["time" if is_trades else "snapshot"].iloc[-1]), clock)
    return History(kind, source, contracts, rows, terms, week, sessions, reading)


def _gathered(
    tables: list[Table], source: str, options: ReadOptions, reading: Reading
) -> tuple[pd.DataFrame, Kind, Market, list[Table]]:
    """The options' rows, what they are of, and the tables that are left: those of prices."""
    joined = joined_tables(tables)
    tables.clear()  # the text of millions of rows is as large as all that follows
    others: list[Table] = [table for table in joined if not has_options(table)]
    if len(others) == len(joined):
        raise InputError(
            f"{others[0].source} has no strikes and no symbols of options. It has "
            f"{others[0].labels()}. Name a column with --column strike=NAME."
        )
    joined = [table for table in joined if all(table is not other for other in others)]
    kinds = {kind_of(table): table.source for table in joined}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds['trades']} holds trades and {kinds['snapshots']} quotes. Give one kind."
        )
    market = find_market(joined[0], joined[0].first_file, options)
    # So that an expiry with a time of its own is put on this exchange's clock.
    on_its_clock = replace(options, exchange_timezone=market.exchange.zone)
    frames = [gather_rows(replace(table, options=on_its_clock)) for table in joined]
    rows = pd.concat(frames, ignore_index=True)

    numbers = rows.columns.intersection([*PRICES, "strike", "spot", "forward", "size", "volume"])
    readable = ~rows["damaged"] & ~(rows[numbers] > _LARGEST_NUMBER).any(axis=1)
    rows = keep(rows, readable, "a cell cannot be read", reading)
    known = rows[["expiry", "call", "wall"]].notna().all(axis=1) & (rows["strike"] > 1e-9)
    rows = keep(rows, known, "no time, expiry, strike or type", reading)
    rows, symbol = one_underlying(_require_some(rows, source, reading), source, options, reading)
    rows = keep(rows, ~is_adjusted(rows), "adjusted contract", reading)
    if symbol and not market.crypto:
        market = market._replace(symbol=symbol)
    if wanted := options.expiry_date():
        on_it = rows["expiry"].dt.normalize() == pd.Timestamp(wanted)
        rows = _require_some(keep(rows, on_it, "on another expiry", reading), source, reading)
    return rows.drop(columns=["damaged", "crypto", "underlying"]), next(iter(kinds)), market, others


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """By time, then by id, and then as the file has them, or backwards if it runs backwards."""
    times = rows["time"].to_numpy()
    steps = np.diff(times)
    if (steps < 0).sum() > 10 * (steps > 0).sum():
        rows, times = rows.iloc[::-1], times[::-1]
    keys = (rows["id"].clip(lower=0).fillna(0), times) if "id" in rows else (times,)
    return rows.take(np.lexsort(keys)).reset_index(drop=True)


def _without_false_quotes(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """A price of 0 is no quote, and neither side of a crossed one can be trusted."""
    crossed = (rows["bid"] > rows["ask"]) & (rows["ask"] > 0)
    if crossed.any():
        reading.note(f"{crossed.sum():,} quotes have a bid above the ask, and were left empty.")
    for side in ("bid", "ask"):
        rows[side] = rows[side].where((rows[side] > 0) & ~crossed)
        size = rows[f"{side}_size"]
        rows[f"{side}_size"] = size.where(rows[side].notna() & (size > 0))
    rows["mark"] = rows["mark"].where(rows["mark"] >= 0)
    return rows


def _sessions(times: Floats, end: float, clock: Clock) -> Floats:
    days = np.unique(clock.days(times)).tolist()
    sessions = np.array([clock.session(day) for day in days])
    if clock.once_a_day:
        return sessions
    if times[0] > sessions[0, 0] + _LATE_START:
        sessions[0, 0] = times[0] // 60 * 60
    if end < sessions[-1, 1] - _LATE_START:
        sessions[-1, 1] = (end // 60 + 1) * 60
    lasting = sessions[:, 0] < sessions[:, 1]
    return sessions[lasting] if lasting.any() else np.array([clock.session(days[0])])


def _require_some(rows: pd.DataFrame, source: str, reading: Reading) -> pd.DataFrame:
    if rows.empty:
        raise InputError(f"{source} has no usable rows. Dropped: {reading.dropped_in_words()}.")
    return rows
