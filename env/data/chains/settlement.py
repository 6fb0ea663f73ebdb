"""The hour at which each option settles, which a chain seldom states."""

import datetime as dt

import numpy as np
import pandas as pd

from env.data import us_calendar
from env.numerics.clock import CALENDAR_DAYS

_MORNING_INDEXES = ("SPX", "NDX", "RUT", "DJX", "MNX")
_AFTERNOON_ROOTS = ("SPXW", "SPXPM", "SPXQ", "NDXP", "RUTW", "RUTQ", "DJXW")
_CRYPTO_SETTLES = dt.timedelta(hours=8)


def with_maturities(
    quotes: pd.DataFrame, quoted_at: dt.datetime, symbol: str | None, crypto: bool
) -> pd.DataFrame:
    """`expiry` as a date, and `maturity` as the calendar years from the quotes to settlement."""
    today = pd.Timestamp(quoted_at).normalize()
    if quotes["expiry"].isna().all():
        days = pd.to_timedelta((quotes["maturity"] * CALENDAR_DAYS).round(), unit="D")
        return quotes.assign(expiry=today + days)
    expiry = quotes["expiry"].dt.normalize()
    if crypto:
        usual = expiry + _CRYPTO_SETTLES
    else:
        morning = quotes["morning"] == 1
        if symbol in _MORNING_INDEXES:
            # A root tells the hour only of a monthly expiry: plain tables call every one SPX.
            monthly = expiry.isin([day for day in expiry.unique() if us_calendar.is_monthly(day)])
            classic = quotes["root"].notna() & ~quotes["root"].isin(_AFTERNOON_ROOTS)
            morning |= quotes["morning"].isna() & monthly & classic
        # Until 2015 options were listed as expiring on the Saturday after they settled.
        saturday = (expiry.dt.day_of_week == 5) & (expiry.dt.year < 2016)
        usual = expiry - pd.to_timedelta(saturday.astype(int), unit="D")
        usual += np.where(
            morning, np.timedelta64(us_calendar.OPENS), np.timedelta64(us_calendar.CLOSES)
        )
    settles = quotes["expiry"].where(quotes["expiry"] > expiry, usual)
    now = quoted_at
    if quoted_at == today:  # a bare date means that day's close
        now = today + (_CRYPTO_SETTLES if crypto else us_calendar.CLOSES)
    return quotes.assign(expiry=expiry, maturity=(settles - now) / pd.Timedelta(days=CALENDAR_DAYS))
