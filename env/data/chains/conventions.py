"""What a chain seldom states: its units, its hour of settlement and its style of exercise."""

import datetime as dt

import numpy as np
import pandas as pd

from env.data import us_calendar
from env.data.chains.terms import DAYS_A_YEAR
from env.data.reading import Reading
from env.data.robust import median_line
from env.errors import InputError

_MORNING_INDEXES = ("SPX", "NDX", "RUT", "DJX", "MNX")
_AFTERNOON_ROOTS = ("SPXW", "SPXPM", "SPXQ", "NDXP", "RUTW", "RUTQ", "DJXW")
_EUROPEAN_INDEXES = {
    *("SPX", "XSP", "NDX", "XND", "MNX", "RUT", "MRUT", "DJX", "VIX", "XEO", "MXEA", "MXEF"),
    *("SX5E", "OESX", "DAX", "ODAX", "SMI", "UKX", "FTSE", "NKY", "N225", "HSI", "NIFTY"),
    *("BANKNIFTY", "KOSPI", "XJO", "BTC", "ETH"),
}
_PAIRS_FOR_A_LINE = 40
_CRYPTO_SETTLES = dt.timedelta(hours=8)


def with_maturities(
    quotes: pd.DataFrame, quoted_at: dt.datetime, symbol: str | None, crypto: bool
) -> pd.DataFrame:
    """`expiry` as a date, and `maturity` as the calendar years from the quotes to settlement."""
    today = pd.Timestamp(quoted_at).normalize()
    if quotes["expiry"].isna().all():
        days = pd.to_timedelta((quotes["maturity"] * DAYS_A_YEAR).round(), unit="D")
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
    return quotes.assign(expiry=expiry, maturity=(settles - now) / pd.Timedelta(days=DAYS_A_YEAR))


def in_cash(
    quotes: pd.DataFrame, spot: float, crypto: bool, source: str, reading: Reading
) -> pd.DataFrame:
    """Strikes and premiums in the same money.

    A call less a put falls by about 1 for each unit of strike. It falls by 1/1000 where strikes
    are written in thousandths, and by 1/forward where premiums are in coin.
    """
    parity = _parity_lines(quotes)
    strike = quotes["strike"].median()
    if parity.empty:
        tiny = quotes["ask"].quantile(0.99) < (0.02 if crypto else 0.0011) * strike
        level = spot if np.isfinite(spot) else quotes["forward"].median()
        in_coin = tiny and quotes["ask"].max() < 20 and (crypto or 0.1 < strike / level < 10)
        in_thousandths = tiny and not in_coin and not strike / level < 100
    else:
        slope = parity["slope"].median()
        in_coin = slope < 0.5 and 0.7 < (parity["slope"] * parity["forward"]).median() < 1.3
        in_thousandths = not in_coin and 0.0007 < slope < 0.0013
        if not (in_coin or in_thousandths or 0.5 < slope < 1.3):
            raise InputError(
                f"{source} breaks put-call parity: a call less a put changes by {-slope:.3g} for "
                "each unit of strike, where about -1 is due. Are calls and puts swapped, or the "
                "premiums in other units than the strikes? --column names the right columns."
            )
    if in_thousandths:
        reading.note("Strikes are written in thousandths.")
        return quotes.assign(strike=quotes["strike"] / 1000)
    if not in_coin:
        return quotes
    # A premium in coin is a fraction of the forward, with no discounting left in it.
    reading.note("Premiums are in coin. They were converted at each expiry's forward.")
    forward = quotes.groupby("expiry")["forward"].transform("median")
    forward = forward.fillna(quotes["expiry"].map(parity["forward"]).astype(float)).fillna(spot)
    if forward.isna().all():
        raise InputError(f"{source} has premiums in coin and no price for it. Give --spot.")
    converted = quotes.assign(bid=quotes["bid"] * forward, ask=quotes["ask"] * forward)
    return converted.assign(forward=forward, undiscounted=True)[forward.notna()]


def _parity_lines(quotes: pd.DataFrame) -> pd.DataFrame:
    """For each expiry with calls and puts: how fast put less call rises, and where it is zero."""
    mids = quotes.assign(mid=(quotes["bid"] + quotes["ask"]) / 2)
    sides = mids.pivot(index=["expiry", "strike"], columns="call", values="mid")
    lines = {}
    if sides.shape[1] == 2:
        for expiry, gaps in (sides[0.0] - sides[1.0]).dropna().groupby(level="expiry"):
            some = gaps.droplevel("expiry").iloc[:: 1 + len(gaps) // _PAIRS_FOR_A_LINE]
            if len(some) >= 3:
                slope, intercept = median_line(some.index.to_numpy(), some.to_numpy())
                lines[expiry] = slope, -intercept / slope if slope else np.nan
    return pd.DataFrame.from_dict(lines, orient="index", columns=["slope", "forward"], dtype=float)


def is_american(quotes: pd.DataFrame, symbol: str | None, spot: float, reading: Reading) -> bool:
    """From the file's own column, the underlying's symbol, or how deep puts are priced."""
    if quotes["american"].notna().any():
        return bool(quotes["american"].mean() > 0.5)
    if symbol in _EUROPEAN_INDEXES:
        return False
    # A deep European put is worth less than exercising it now would be. An American one cannot be.
    level = spot if np.isfinite(spot) else _nearest_forward(quotes)
    deep = quotes[
        (quotes["call"] == 0) & (quotes["strike"] > 1.03 * level) & (quotes["maturity"] > 0.08)
    ]
    exercise = deep["strike"] - level
    if (deep["ask"] < exercise - 0.001 * level).sum() > 0.02 * len(deep):
        american, evidence = False, "deep puts are offered below their exercise value"
    elif symbol and not symbol[0].isdigit():
        american, evidence = True, "the underlying is not an index that we know"
    elif (deep["bid"] <= exercise + 0.001 * level).sum() >= 5:
        american, evidence = True, "deep puts are held up at their exercise value"
    else:
        american, evidence = False, "nothing in the file says otherwise"
    style, other = ("American", "european") if american else ("European", "american")
    reading.note(
        f"The options were taken as {style}, since {evidence}. Else pass --exercise {other}."
    )
    return american


def _nearest_forward(quotes: pd.DataFrame) -> float:
    forwards = _parity_lines(quotes)["forward"]
    return float(forwards.iloc[0]) if len(forwards) else np.nan
