"""The units of a recording's strikes, premiums and sizes, and the terms of its contracts."""

import numpy as np
import pandas as pd

from env.data.chains.exercise import EUROPEAN_INDEXES, assume_style
from env.data.history.market import Market
from env.data.history.opening import opening_rows
from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.trading_terms import GivenTerms, terms_on
from env.numerics.arrays import Floats
from env.settings.venue_file import Terms

UNNAMED = "unnamed"
_SIZES = ["bid_size", "ask_size"]
_FINEST_SIZE = 1e-6
_FEWEST_SIZES = 5
_CURRENCIES = {
    **dict.fromkeys(("Frankfurt", "Paris", "Amsterdam", "Milan", "Madrid"), "EUR"),
    **{"Mumbai": "INR", "London": "GBP", "Zurich": "CHF", "Stockholm": "SEK", "Tokyo": "JPY"},
    **{"Hong Kong": "HKD", "Shanghai": "CNY", "Seoul": "KRW", "Taipei": "TWD"},
    **{"Singapore": "SGD", "Sydney": "AUD", "Toronto": "CAD", "Sao Paulo": "BRL"},
}


def strike_scale(rows: pd.DataFrame, market: Market, reading: Reading) -> float:
    """1,000 where strikes are written in thousandths, and else 1."""
    first = opening_rows(rows)
    if first["spot"].notna().any():
        in_thousandths = 300 < (first["strike"] / first["spot"]).median() < 3_000
    else:  # no ladder in the US has steps of 500
        step = _common_step(first["strike"].to_numpy()) or 1.0
        in_thousandths = market.exchange.calendar == "XNYS" and step % 500 == 0
    if in_thousandths:
        reading.assume("strike units", "thousandths", "their size")
    return 1_000.0 if in_thousandths else 1.0


def price_scale(rows: pd.DataFrame, reading: Reading) -> float:
    """A billion where premiums are whole numbers of billionths, as Databento's are, and else 1."""
    first = opening_rows(rows)
    ratios = (first["price" if "price" in rows else "ask"] / first["strike"]).dropna()
    if ratios.empty or ratios.median() < 1_000:
        return 1.0
    reading.assume("price units", "billionths", "their size")
    return 1e9


def is_in_coin(rows: pd.DataFrame, market: Market, reading: Reading) -> bool:
    """Premiums in coin are fractions, where the same options in cash would cost far more."""
    first = opening_rows(rows)
    premiums = first["price" if "price" in rows else "ask"]
    in_cash = not market.crypto or market.pair_currency in ("USDC", "USDT") or premiums.isna().all()
    in_coin = not in_cash and premiums.median() < min(0.5, 0.004 * first["strike"].median())
    if market.crypto:
        reading.assume("premium units", "coin" if in_coin else "the strikes' money", "their size")
    return bool(in_coin)


def with_terms(
    rows: pd.DataFrame, market: Market, options: ReadOptions, given: GivenTerms, reading: Reading
) -> tuple[pd.DataFrame, Terms]:
    """The contracts' terms, and the rows with displayed sizes in the units of the volume."""
    first, is_trades = opening_rows(rows), "price" in rows
    traded = first["size" if is_trades else "volume"]
    shown, lot = _common_step(first[_SIZES].to_numpy().ravel()), _common_step(traded.to_numpy())
    counted = None
    if shown and shown > 1 and lot == 1 and not market.crypto:
        reading.note(f"Volume is in lots, and displayed sizes are in units, {shown:g} to a lot.")
        rows, counted = rows.assign(**{side: rows[side] / shown for side in _SIZES}), shown
    elif market.exchange.name == "Mumbai" and (lot := lot or shown) and lot > 1:
        counted = 1.0  # sizes count units of the underlying
    lot = lot or (shown if counted is None else None) or min(traded[traded > 0].min(), 1.0)

    prices = first.assign(bid=first["bid"].fillna(first["price"])) if is_trades else first
    if counted and not given.multiplier:
        prices = prices.assign(multiplier=counted)
    in_coin, in_us = bool(rows["in_coin"].iloc[0]), market.exchange.calendar == "XNYS"
    currency = market.pair_currency or _CURRENCIES.get(market.exchange.name, "USD")
    level = float(first["strike"].median())
    found = terms_on(market.symbol, in_coin, level, prices, given, (100 if in_us else 1, currency))
    reading.assumptions.update(found.sources)
    if counted and not given.multiplier:
        reading.assume("multiplier", f"{counted:g}", "the sizes")
    if rows["multiplier"].nunique() > 1 and not given.multiplier:
        reading.warn("The file gives several multipliers. The first rows' was taken for all.")
    fine, coarse = (float(f"{1 / per.max():.9g}") for per in found.ticks[:2])
    terms = Terms(
        symbol=market.symbol or UNNAMED,
        currency=found.currency,
        multiplier=float(np.median(found.multiplier)),
        lot=1.0 if np.isnan(lot) else lot,
        tick=fine,
        step_up=(found.ticks.threshold, coarse) if coarse > fine else None,
        american=_is_american(first, market, options, reading),
        premium_in_coin=in_coin,
    )
    reading.assume("least size", f"{terms.lot:g}", "the sizes")
    return rows, terms


def _common_step(sizes: Floats) -> float | None:
    """The largest number of which all the sizes are multiples, if there are enough to tell."""
    steps = np.unique(np.rint(sizes[(sizes >= _FINEST_SIZE) & (sizes < 1e12)] / _FINEST_SIZE))
    if len(steps) < _FEWEST_SIZES:
        return None
    return round(float(np.gcd.reduce(steps.astype(np.int64))) * _FINEST_SIZE, 6)


def _is_american(
    rows: pd.DataFrame, market: Market, options: ReadOptions, reading: Reading
) -> bool:
    if options.exercise:
        return assume_style(options.exercise == "american", "--exercise", reading)
    if rows["american"].notna().any():
        return assume_style(bool(rows["american"].mean() > 0.5), "the file", reading)
    if market.crypto or market.symbol in EUROPEAN_INDEXES:
        return assume_style(False, f"the underlying, {market.symbol}", reading)
    name = market.exchange.name
    return assume_style(name != "Mumbai", f"what is usual for stocks in {name}", reading)
