"""Reads a chain: the usable quotes on one underlying at one moment."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from env.data.chains.exercise import assume_style, is_american
from env.data.chains.gathering import gather_quotes
from env.data.chains.layouts import with_nested_names
from env.data.chains.listing import listed_contracts
from env.data.chains.matrix import as_long_table
from env.data.chains.quote_date import account_for_moment
from env.data.chains.selection import (
    keep,
    one_expiry,
    one_quote_a_contract,
    one_snapshot,
    one_underlying,
)
from env.data.chains.settlement import with_maturities
from env.data.chains.terms import is_crypto
from env.data.chains.units import in_cash
from env.data.exchanges import find_exchange
from env.data.hints import with_tried_hints
from env.data.options import LEAVE_TO_THE_FILE, ReadOptions
from env.data.reading import Reading, listed
from env.data.tables.context import with_context
from env.data.tables.sources import Sources, read_tables
from env.data.tables.table import Table
from env.errors import InputError
from env.numerics.clock import CALENDAR_DAYS

SHORTEST_MATURITY = 0.5 / CALENDAR_DAYS
LONGEST_MATURITY = 50.0
MOST_EXPIRIES = 500
_MOST_UNQUOTED = 0.9
_LARGEST_NUMBER = 1e15


@dataclass(frozen=True)
class Chain:
    """Two-sided quotes on live contracts."""

    source: str
    quote_date: dt.date
    symbol: str | None
    spot: float | None
    american: bool
    in_vols: bool
    """Whether bids and asks are implied vols. Otherwise they are in the strikes' money."""
    undiscounted: bool
    """Whether premiums are paid at expiry in effect, as those in coin are."""
    quotes: pd.DataFrame
    """expiry, maturity (years), strike, call, bid, ask, and the file's forward or NaN."""
    reading: Reading
    listed: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Every unexpired contract, quoted or not, in order of maturity, strike and type.

    contract, root, expiry, maturity (years), strike, call, bid and ask (in the file's own units),
    multiplier, tick, currency, and whether it is `adjusted`. What the file lacks is missing.
    """
    in_coin: bool = False
    """Whether the file's premiums, and so those in `listed`, are in units of the underlying."""
    quoted_at: dt.datetime | None = None
    """On the exchange's clock. Midnight stands for a file that gives only the date."""


def read_chain(source: Sources, options: ReadOptions = LEAVE_TO_THE_FILE) -> Chain:
    """Read a chain from a path, a DataFrame or a list of them, in any layout that we know.

    `options` says what the files cannot. The result holds the quotes that are fit to calibrate,
    every contract listed, and the account of what was assumed and dropped.

    >>> columns = ["date", "expiry", "strike", "type", "bid", "ask"]
    >>> rows = [["2024-01-05", "2024-02-16", 100, kind, 2.0, 2.1] for kind in ("call", "put")]
    >>> chain = read_chain(pd.DataFrame(rows, columns=columns))
    >>> str(chain.quote_date), len(chain.quotes)
    ('2024-01-05', 2)
    """
    reading = Reading()
    return chain_from_tables(read_tables(source, options, reading), options, reading)


def chain_from_tables(tables: list[Table], options: ReadOptions, reading: Reading) -> Chain:
    """Read a chain from tables that are already open, such as one of calls and one of puts."""

    tables = [as_long_table(with_context(with_nested_names(table))) for table in tables]
    return _read(tables, options, reading)


@with_tried_hints
def _read(tables: list[Table], options: ReadOptions, reading: Reading) -> Chain:
    source = listed([table.source for table in tables], at_most=3)
    quotes = gather_quotes(tables, options, reading)
    in_vols, crypto = bool(quotes["in_vols"].all()), is_crypto(tables[0])
    if quotes["in_vols"].any() != in_vols:
        raise InputError(f"{source}: some tables hold premiums and others implied vols.")

    quotes = _require_some(_complete(quotes, reading), source, reading)
    quotes, symbol = one_underlying(quotes, source, options, reading)
    quotes, quoted_at = one_snapshot(quotes, source, options, reading)
    account_for_moment(quotes, quoted_at, options, reading)
    exchange = find_exchange(symbol, options.exchange_timezone, crypto)
    as_stated = _counts_to_saturdays(quotes)
    quotes = with_maturities(quotes, quoted_at, symbol, crypto, exchange, reading, as_stated)
    quotes = _without_filler_bids(one_expiry(quotes, source, options, reading))
    spot = options.spot or _latest_spot(quotes)
    if np.isfinite(spot):
        reading.assume("spot", f"{spot:g}", "--spot" if options.spot else "the file")
    contracts = listed_contracts(quotes)
    live = quotes["maturity"] >= SHORTEST_MATURITY
    quotes = keep(quotes, live, "expired, or expiring within 12 hours", reading)
    quotes = keep(quotes, quotes["maturity"] <= LONGEST_MATURITY, "over 50 years out", reading)
    quotes = _two_sided(_require_some(quotes, source, reading), source, reading)
    quotes = one_quote_a_contract(_require_some(quotes, source, reading), source, reading)
    _require_a_surface(quotes, source)
    if not in_vols:
        as_written = quotes["strike"]
        quotes = in_cash(quotes, spot, crypto, source, reading)
        contracts["strike"] /= round((as_written / quotes["strike"]).median())

    if in_vols:
        american = assume_style(False, "the quotes being implied vols", reading)
    elif options.exercise:
        american = assume_style(options.exercise == "american", "--exercise", reading)
    elif crypto or "undiscounted" in quotes:
        american = assume_style(False, "the underlying, a coin", reading)
    else:
        american = is_american(quotes, symbol, spot, reading)
    columns = ["expiry", "maturity", "strike", "call", "bid", "ask", "forward"]
    return Chain(
        source=source,
        quote_date=quoted_at.date(),
        symbol=symbol,
        spot=spot if np.isfinite(spot) else None,
        american=american,
        in_vols=in_vols,
        undiscounted="undiscounted" in quotes,
        quotes=quotes[columns].assign(call=quotes["call"] == 1).reset_index(drop=True),
        reading=reading,
        listed=contracts,
        in_coin="undiscounted" in quotes,
        quoted_at=quoted_at,
    )


def _complete(quotes: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    too_large = (quotes[["strike", "bid", "ask", "spot", "forward"]] > _LARGEST_NUMBER).any(axis=1)
    quotes = keep(quotes, ~quotes["damaged"] & ~too_large, "a cell cannot be read", reading)
    has_dates = quotes["expiry"].notna().any()
    dated = quotes["expiry"].notna() if has_dates else quotes["maturity"].between(0, 100)
    typed = quotes["call"].notna() | quotes["in_vols"]
    known = dated & typed & (quotes["strike"] > 1 / _LARGEST_NUMBER) & quotes["quoted"].notna()
    return keep(quotes, known, "no expiry, strike, type or date", reading)


def _counts_to_saturdays(quotes: pd.DataFrame) -> bool:
    """Days to a Saturday may end on it or on the Friday. With no date to tell by, they stand."""
    counted = quotes["dated_by_counts"].all() and quotes["maturity"].notna().all()
    return bool(counted and (quotes["expiry"].dt.day_of_week == 5).any())


def _without_filler_bids(quotes: pd.DataFrame) -> pd.DataFrame:
    """Where nobody bids, some vendors repeat the ask, which is then the smallest price there is."""
    asks = quotes["ask"][quotes["ask"] > 0]
    filler = (quotes["bid"] == quotes["ask"]) & (quotes["ask"] == asks.min())
    has_spreads = (quotes["bid"] < quotes["ask"]).sum() > len(asks) / 2
    return quotes.assign(bid=quotes["bid"].mask(filler)) if has_spreads else quotes


def _latest_spot(quotes: pd.DataFrame) -> float:
    priced = quotes[quotes["spot"] > 0]
    return float(priced["spot"][priced["quoted"] == priced["quoted"].max()].median())


def _two_sided(quotes: pd.DataFrame, source: str, reading: Reading) -> pd.DataFrame:
    unquoted = ~(quotes["ask"] > 0)
    if unquoted.mean() > _MOST_UNQUOTED:
        raise InputError(
            f"{source} has almost no quotes: {unquoted.mean():.0%} of them are zero or empty, as "
            "in a download made after hours. Download the chain again while the market is open."
        )
    quotes = keep(quotes, ~unquoted, "no ask", reading)
    quotes = keep(quotes, quotes["bid"] > 0, "no bid", reading)
    return keep(
        quotes, quotes["bid"] <= quotes["ask"], "crossed: the bid is above the ask", reading
    )


def _require_some(quotes: pd.DataFrame, source: str, reading: Reading) -> pd.DataFrame:
    if quotes.empty:
        reasons = reading.dropped_in_words()
        raise InputError(f"{source} has no usable quotes. Dropped: {reasons}.")
    return quotes


def _require_a_surface(quotes: pd.DataFrame, source: str) -> None:
    expiries = quotes["expiry"].nunique()
    if expiries > MOST_EXPIRIES:
        raise InputError(f"{source} has {expiries:,} expiries; the limit is {MOST_EXPIRIES}.")
