"""Whether options are American or European, which a chain seldom states."""

import numpy as np
import pandas as pd

from env.data.chains.units import parity_lines
from env.data.reading import Reading

EUROPEAN_INDEXES = {
    *("SPX", "XSP", "NDX", "XND", "MNX", "RUT", "MRUT", "DJX", "VIX", "XEO", "MXEA", "MXEF"),
    *("SX5E", "OESX", "DAX", "ODAX", "SMI", "UKX", "FTSE", "NKY", "N225", "HSI", "NIFTY"),
    *("BANKNIFTY", "FINNIFTY", "MIDCPNIFTY", "SENSEX", "KOSPI", "XJO", "BTC", "ETH"),
}


def is_american(quotes: pd.DataFrame, symbol: str | None, spot: float, reading: Reading) -> bool:
    """From the file's own column, the underlying's symbol, or how deep puts are priced."""
    if quotes["american"].notna().any():
        return assume_style(bool(quotes["american"].mean() > 0.5), "the file", reading)
    if symbol in EUROPEAN_INDEXES:
        return assume_style(False, f"the underlying, {symbol}", reading)
    # A deep European put is worth less than exercising it now would be. An American one cannot be.
    level = spot if np.isfinite(spot) else _nearest_forward(quotes)
    deep = quotes[
        (quotes["call"] == 0) & (quotes["strike"] > 1.03 * level) & (quotes["maturity"] > 0.08)
    ]
    exercise = deep["strike"] - level
    if (deep["ask"] < exercise - 0.001 * level).sum() > 0.02 * len(deep):
        american, evidence = False, "deep puts offered below their exercise value"
    elif symbol and not symbol[0].isdigit():
        american, evidence = True, "the underlying, which is not an index that we know"
    elif (deep["bid"] <= exercise + 0.001 * level).sum() >= 5:
        american, evidence = True, "deep puts held up at their exercise value"
    else:
        american, evidence = False, "the lack of any other sign"
    style, other = ("American", "european") if american else ("European", "american")
    reading.note(
        f"The options were taken as {style}, from {evidence}. Else pass --exercise {other}."
    )
    return assume_style(american, evidence, reading)


def assume_style(american: bool, source: str, reading: Reading) -> bool:
    """Record the style of exercise and the reason for it, and give it back."""
    reading.assume("exercise style", "American" if american else "European", source)
    return american


def _nearest_forward(quotes: pd.DataFrame) -> float:
    forwards = parity_lines(quotes)["forward"]
    return float(forwards.iloc[0]) if len(forwards) else np.nan
