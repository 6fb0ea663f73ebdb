"""Narrows the quotes in a file to one underlying, one moment and one quote a contract."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from env.data.chains.listing import is_adjusted
from env.data.column_guesses import guess_repeats
from env.data.hints import ColumnError
from env.data.options import ReadOptions
from env.data.reading import Reading, listed, shown
from env.errors import InputError

CONTRACT = ["expiry", "strike", "call"]
# A download that walks through the contracts takes minutes. Older quotes are another snapshot.
SNAPSHOT_SPAN = pd.Timedelta(minutes=20)
_FEWEST_PM_SHARE = 0.2
_INDEX_MARK = r"^(I:|[$^_.]+)|\.X$"
_ROOT_SUFFIX = r"(?<=^SPX)(W|Q|PM)$|(?<=^NDX)P$|(?<=^RUT)[WQ]$|(?<=^VIX|^DJX)W$|(?<=[A-Z])\d$"


def keep(quotes: pd.DataFrame, wanted: pd.Series, reason: str, reading: Reading) -> pd.DataFrame:
    """The wanted quotes. The others are recorded as dropped for the reason given."""
    if wanted.all():
        return quotes
    reading.drop(reason, (~wanted).sum())
    return quotes[wanted]


def one_underlying(
    quotes: pd.DataFrame, source: str, options: ReadOptions, reading: Reading
) -> tuple[pd.DataFrame, str | None]:
    """The quotes on the underlying asked for, or on the only one; and its symbol."""
    column = "underlying" if quotes["underlying"].notna().any() else "root"
    labels = quotes[column].astype("category")
    families = pd.Series(labels.cat.categories, dtype="str").str.replace(
        _INDEX_MARK, "", regex=True
    )
    families = families.str.replace(_ROOT_SUFFIX, "", regex=True)
    symbols = sorted(set(families[np.unique(labels.cat.codes[labels.notna()])]))
    if not symbols:
        return quotes, options.symbol and options.symbol.upper()
    wanted = re.sub(_INDEX_MARK, "", options.symbol.upper()) if options.symbol else symbols[0]
    if wanted not in symbols or (len(symbols) > 1 and not options.symbol):
        raise InputError(
            f"{source} has options on {listed([shown(symbol) for symbol in symbols])}. "
            "Choose one of them with --symbol."
        )
    others = labels.cat.codes.isin(np.flatnonzero(families != wanted))
    return keep(quotes, ~others, "on another underlying", reading), wanted


def one_snapshot(
    quotes: pd.DataFrame, source: str, options: ReadOptions, reading: Reading
) -> tuple[pd.DataFrame, dt.datetime]:
    """The latest quotes on the date asked for, or on the only date; and their time."""
    days = quotes["quoted"].dt.normalize()
    dates = [f"{day:%Y-%m-%d}" for day in days.drop_duplicates().sort_values()]
    moment = options.moment()
    if len(dates) > 1 and np.ptp(quotes["quoted"].to_numpy()) > SNAPSHOT_SPAN and not moment:
        single = quotes.groupby(days)["expiry"].nunique().max() == 1
        holds = "has one expiry a date, on each of its" if single else "holds"
        raise InputError(
            f"{source} {holds} {len(dates)} dates: {listed(dates, 50)}. Choose one with --date."
        )
    if moment:
        day, time = moment
        if day.isoformat() not in dates:
            raise InputError(f"{source} has no quotes on --date {day}. It has {listed(dates, 50)}.")
        quotes = keep(quotes, days == pd.Timestamp(day), "quoted on another date", reading)
        if time is not None:
            first = quotes["quoted"].min()
            in_time = quotes["quoted"] <= dt.datetime.combine(day, time)
            quotes = keep(quotes, in_time, "quoted at another time", reading)
            if quotes.empty:
                raise InputError(f"{source} starts at {first:%H:%M:%S}, after --date {day} {time}.")
    latest = quotes["quoted"].max()
    if quotes["quoted"].min() < latest:
        quotes = _latest_quotes(quotes, latest, reading, chosen=bool(moment and moment[1]))
    return quotes, latest.to_pydatetime()


def _latest_quotes(
    quotes: pd.DataFrame, latest: pd.Timestamp, reading: Reading, chosen: bool
) -> pd.DataFrame:
    contracts = quotes.groupby([*CONTRACT, "root"], dropna=False, observed=True)
    current = quotes["quoted"] == contracts["quoted"].transform("max")
    if current.all():
        return quotes
    if not chosen:
        reading.warn(
            f"The file has several snapshots from {quotes['quoted'].min():%H:%M} on. The last, at "
            f"{latest:%H:%M}, was taken; choose another with --date '{latest:%Y-%m-%d} HH:MM'."
        )
    current &= quotes["quoted"] >= latest - SNAPSHOT_SPAN
    return keep(quotes, current, "quoted at another time", reading)


def one_expiry(
    quotes: pd.DataFrame, source: str, options: ReadOptions, reading: Reading
) -> pd.DataFrame:
    """The quotes on the expiry asked for, or all of them."""
    if (expiry := options.expiry_date()) is None:
        return quotes
    wanted = quotes["expiry"] == pd.Timestamp(expiry)
    if not wanted.any():
        expiries = [f"{day:%Y-%m-%d}" for day in sorted(quotes["expiry"].unique())]
        raise InputError(f"{source} has no --expiry {expiry}. It has {listed(expiries, 50)}.")
    return keep(quotes, wanted, "on another expiry", reading)


def one_quote_a_contract(quotes: pd.DataFrame, source: str, reading: Reading) -> pd.DataFrame:
    """One settlement a date, the standard contracts, and the tightest of repeated quotes."""
    quotes = _one_settlement(quotes, reading)
    quotes = keep(quotes, ~is_adjusted(quotes), "adjusted contract", reading)
    quotes = keep(quotes, ~quotes.duplicated([*CONTRACT, "bid", "ask"]), "repeated", reading)

    quotes = quotes.assign(spread=quotes["ask"] - quotes["bid"]).sort_values([*CONTRACT, "spread"])
    repeated = quotes.duplicated(CONTRACT)
    if repeated.any():
        contracts = quotes.groupby(CONTRACT, dropna=False)
        apart = contracts["bid"].transform("max") > 1.5 * contracts["ask"].transform("min")
        line = quotes["line"][apart if apart.any() else repeated].min()
        if apart.mean() > 0.25:
            raise ColumnError(
                f"{source}, line {line}: contracts appear more than once, at prices far apart, as "
                "if the file held several dates, expiries or underlyings.",
                guess_repeats,
            )
        reading.warn(
            f"{repeated.sum():,} contracts are quoted more than once, the first on line {line}. "
            "The tightest quote of each was kept."
        )
    return keep(quotes, ~repeated, "repeated", reading).drop(columns="spread")


def _one_settlement(quotes: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The PM options of each date, unless they are few: Yahoo lists one root for each strike."""
    last_settlement = quotes.groupby("expiry")["maturity"].transform("max")
    afternoon = quotes["maturity"] > last_settlement - 1e-4  # to within an hour
    enough = afternoon.groupby(quotes["expiry"]).transform("mean") >= _FEWEST_PM_SHARE
    reading.drop(
        "PM-settled, on a date with far more AM-settled options", (afternoon & ~enough).sum()
    )
    reading.drop("AM-settled, on a date with PM-settled options", (enough & ~afternoon).sum())
    return quotes[afternoon == enough]
