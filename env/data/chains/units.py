"""The units of strikes and premiums, which put-call parity gives away."""

import numpy as np
import pandas as pd

from env.data.reading import Reading
from env.data.robust import median_line
from env.errors import InputError

_PAIRS_FOR_A_LINE = 40
_PAIRS_FOR_A_FORWARD = 3


def in_cash(
    quotes: pd.DataFrame, spot: float, crypto: bool, source: str, reading: Reading
) -> pd.DataFrame:
    """Strikes and premiums in the same money.

    A call less a put falls by about 1 for each unit of strike. It falls by 1/1000 where strikes
    are written in thousandths, and by 1/forward where premiums are in coin.
    """
    parity = parity_lines(quotes)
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
        # One sound expiry is enough: the checks before a fit hold the others against it.
        if not (in_coin or in_thousandths or parity["slope"].between(0.5, 1.3).any()):
            raise InputError(
                f"{source} breaks put-call parity: a call less a put changes by {-slope:.3g} for "
                "each unit of strike, where about -1 is due. Are calls and puts swapped, or the "
                "premiums in other units than the strikes?"
            )
    evidence = "their size" if parity.empty else "put-call parity"
    reading.assume("premium units", "coin" if in_coin else "the strikes' money", evidence)
    if in_thousandths:
        reading.assume("strike units", "thousandths", evidence)
        reading.note("Strikes are written in thousandths.")
        return quotes.assign(strike=quotes["strike"] / 1000)
    if not in_coin:
        return quotes
    # A premium in coin is a fraction of the forward, with no discounting left in it.
    reading.note("Premiums are in coin. They were converted at each expiry's forward.")
    forward = quotes.groupby("expiry")["forward"].transform("median")
    forward = forward.fillna(quotes["expiry"].map(_coin_forwards(quotes)).astype(float)).fillna(
        spot
    )
    if forward.isna().all():
        raise InputError(f"{source} has premiums in coin and no price for it. Give --spot.")
    converted = quotes.assign(bid=quotes["bid"] * forward, ask=quotes["ask"] * forward)
    return converted.assign(forward=forward, undiscounted=True)[forward.notna()]


def parity_lines(quotes: pd.DataFrame) -> pd.DataFrame:
    """For each expiry with calls and puts: how fast put less call rises, and where it is zero."""
    lines = {}
    for expiry, gaps in _puts_less_calls(quotes).items():
        some = gaps.iloc[:: 1 + len(gaps) // _PAIRS_FOR_A_LINE]
        if len(some) >= 3:
            slope, intercept = median_line(some.index.to_numpy(), some.to_numpy())
            lines[expiry] = slope, -intercept / slope if slope else np.nan
    return pd.DataFrame.from_dict(lines, orient="index", columns=["slope", "forward"], dtype=float)


def _coin_forwards(quotes: pd.DataFrame) -> dict[pd.Timestamp, float]:
    """In coin, a put less a call is strike / forward - 1. Pairs near the money are the tightest."""
    forwards = {}
    for expiry, gaps in _puts_less_calls(quotes).items():
        nearest = gaps.iloc[np.argsort(np.abs(gaps.to_numpy()))[:_PAIRS_FOR_A_FORWARD]]
        forwards[expiry] = float(np.median(nearest.index.to_numpy() / (1 + nearest.to_numpy())))
    return forwards


def _puts_less_calls(quotes: pd.DataFrame) -> dict[pd.Timestamp, pd.Series]:
    """For each expiry, the gap between the mids at each strike that has both."""
    mids = quotes.assign(mid=(quotes["bid"] + quotes["ask"]) / 2)
    sides = mids.pivot(index=["expiry", "strike"], columns="call", values="mid")
    if sides.shape[1] != 2:
        return {}
    gaps = (sides[0.0] - sides[1.0]).dropna()
    return dict(iter(gaps.droplevel("expiry").groupby(gaps.index.get_level_values("expiry"))))
