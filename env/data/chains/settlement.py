"""The moment at which each option settles, which a chain seldom states."""

import datetime as dt
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from env.data.exchanges import Exchange, find_exchange
from env.data.reading import Reading
from env.numerics.clock import CALENDAR_DAYS

_MORNING_MONTHLIES = ("SPX", "NDX", "RUT", "DJX", "MNX")
_AFTERNOON_ROOTS = ("SPXW", "SPXPM", "SPXQ", "NDXP", "RUTW", "RUTQ", "DJXW")
_ALWAYS_AT_THE_OPEN = ("VIX", "VIXW", "NKY", "N225", "NK225", "TOPIX", "XJO", "SMI", "OSMI")
# Indexes that settle on an auction or an average within the day, on their own city's clock.
_WITHIN_THE_DAY = {
    **dict.fromkeys(("SX5E", "OESX", "ESTX50", "STOXX50E"), dt.time(12)),
    **dict.fromkeys(("DAX", "ODAX", "GDAXI"), dt.time(13)),
    **dict.fromkeys(("UKX", "FTSE"), dt.time(10, 15)),
    **dict.fromkeys(("AEX", "CAC40", "FCHI"), dt.time(16)),
}
_CRYPTO_SETTLES = dt.time(8, tzinfo=dt.UTC)
_LAST_YEAR_OF_SATURDAYS = 2015


class _Settlement(NamedTuple):
    moment: dt.datetime
    reason: str


def with_maturities(
    quotes: pd.DataFrame,
    quoted_at: dt.datetime,
    symbol: str | None,
    crypto: bool,
    exchange: Exchange | None = None,
    reading: Reading | None = None,
    as_stated: bool = False,
) -> pd.DataFrame:
    """`expiry` as a date, and `maturity` as the calendar years from the quotes to settlement.

    Times are on the clock of `exchange`, which by default follows from the symbol. `as_stated`
    keeps the file's own times to expiry, as is done anyway where it has no expiry dates.
    """
    exchange, reading = exchange or find_exchange(symbol, crypto=crypto), reading or Reading()
    today = pd.Timestamp(quoted_at).normalize()
    if as_stated or quotes["expiry"].isna().all():
        reading.assume("day count", "the file's own times to expiry", "the file")
        days = pd.to_timedelta((quotes["maturity"] * CALENDAR_DAYS).round(), unit="D")
        return quotes.assign(expiry=quotes["expiry"].fillna(today + days).dt.normalize())

    terms = pd.DataFrame(
        {"expiry": quotes["expiry"], "morning": _in_the_morning(quotes, symbol, exchange)}
    )
    groups = terms.groupby(["expiry", "morning"], dropna=False)
    settlements = [
        _settlement(expiry, morning, symbol, crypto, exchange)
        for expiry, morning in groups.size().index
    ]
    now = quoted_at
    if quoted_at == today:
        now = today + _end_of_day(today.date(), crypto, exchange)
        reading.assume("quote time", f"{now:%H:%M}", "the close, for a date with no time")
    _record(settlements, exchange, reading)
    # Both ends are taken to UTC, since the clocks may change between them.
    moments = pd.DatetimeIndex([now, *(settlement.moment for settlement in settlements)])
    instants = moments.tz_localize(
        exchange.zone, ambiguous=np.ones(len(moments), dtype=bool), nonexistent="shift_forward"
    )
    years = ((instants[1:] - instants[0]) / pd.Timedelta(days=CALENDAR_DAYS)).to_numpy()
    return quotes.assign(expiry=quotes["expiry"].dt.normalize(), maturity=years[groups.ngroup()])


def _in_the_morning(quotes: pd.DataFrame, symbol: str | None, exchange: Exchange) -> pd.Series:
    stated, unstated = quotes["morning"] == 1, quotes["morning"].isna()
    if symbol in _ALWAYS_AT_THE_OPEN:
        return stated | unstated
    if symbol not in _MORNING_MONTHLIES:
        return stated
    # A root tells the hour only of a monthly expiry: plain tables call every one SPX.
    expiries = quotes["expiry"].dropna().unique()
    monthly = quotes["expiry"].isin([day for day in expiries if exchange.is_monthly(day)])
    classic = quotes["root"].notna() & ~quotes["root"].isin(_AFTERNOON_ROOTS)
    return stated | (unstated & monthly & classic)


def _settlement(
    expiry: pd.Timestamp, morning: bool, symbol: str | None, crypto: bool, exchange: Exchange
) -> _Settlement:
    if pd.isna(expiry) or expiry > expiry.normalize():
        return _Settlement(expiry, "the file's own time")
    day, moved = expiry.date(), ""
    if not crypto and day.weekday() == 5 and day.year <= _LAST_YEAR_OF_SATURDAYS:
        # Options were then listed as expiring on the Saturday after they settled.
        day, moved = exchange.last_trading_day(day), " of the last trading day before a Saturday"
    if crypto:
        hour, reason = _end_of_day(day, crypto, exchange), "08:00 UTC, as is usual for crypto"
    elif symbol in _WITHIN_THE_DAY and exchange.calendar:
        hour, reason = exchange.from_local(day, _WITHIN_THE_DAY[symbol]), f"{symbol}'s usual hour"
    elif morning:
        hour, reason = (exchange.hours(day) or exchange.usual_hours(day)).opens, "the open"
    else:
        hour = _end_of_day(day, crypto, exchange)
        reason = "a half day's close" if exchange.closes_early(day) else "the close"
    return _Settlement(dt.datetime.combine(day, dt.time()) + hour, reason + moved)


def _end_of_day(day: dt.date, crypto: bool, exchange: Exchange) -> dt.timedelta:
    if crypto:
        return exchange.on_clock(day, dt.datetime.combine(day, _CRYPTO_SETTLES))
    return (exchange.hours(day) or exchange.usual_hours(day)).closes


def _record(settlements: list[_Settlement], exchange: Exchange, reading: Reading) -> None:
    dated = [settlement for settlement in settlements if pd.notna(settlement.moment)]
    counts = Counter((f"{moment:%H:%M}", reason) for moment, reason in dated)
    hours, reasons = zip(*(kind for kind, _ in counts.most_common(4)), strict=True)
    reading.assume("settlement hour", "; ".join(hours), "; ".join(reasons))
    reading.assume("time zone", exchange.zone, exchange.source)
    reading.assume("day count", f"{CALENDAR_DAYS:g} days a year, to the hour", "the convention")
    if any("Saturday" in reason for reason in reasons):
        reading.note(
            "Saturday expiries were moved to the last trading day before them, when they settled."
        )
