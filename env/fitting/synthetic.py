"""A chain and prices made from known parameters: for examples, benchmarks and tests."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from env.numerics.clock import CALENDAR_DAYS
from env.pricing.black_scholes import call_prices
from env.pricing.essvi import total_variance
from env.settings.market_file import CalibratedMarket, Slice
from env.settings.spec import SECONDS_A_YEAR, SESSION_SECONDS

_QUOTE_DATE = dt.date(2024, 1, 5)


def synthetic_market(
    seed: int = 0, days: Sequence[int] = (7, 21, 35, 63, 126), spot: float = 4700.0
) -> CalibratedMarket:
    """A random surface of an equity index's shape, with expiries `days` after 2024-01-05."""
    rng = np.random.default_rng(seed)
    maturities = np.array(days) / CALENDAR_DAYS
    rate, dividend_yield = rng.uniform(0.01, 0.06), rng.uniform(0.0, 0.02)
    short_vol = rng.uniform(0.12, 0.4)
    long_vol = short_vol * rng.uniform(0.85, 1.3)
    theta = long_vol**2 * maturities - (short_vol**2 - long_vol**2) * np.expm1(-3 * maturities) / 3
    ageing = -np.expm1(-3 * maturities)
    rho = rng.uniform(-0.75, -0.2) + rng.uniform(-0.1, 0.1) * ageing
    psi = rng.uniform(0.5, 0.9) + rng.uniform(0.0, 0.15) * ageing
    slices = (
        Slice(
            expiry=_QUOTE_DATE + dt.timedelta(days=days[m]),
            maturity=maturities[m],
            forward=spot * np.exp((rate - dividend_yield) * maturities[m]),
            discount=np.exp(-rate * maturities[m]),
            theta=theta[m],
            rho=rho[m],
            psi=psi[m],
        )
        for m in range(len(days))
    )
    return CalibratedMarket(quote_date=_QUOTE_DATE, spot=spot, slices=tuple(slices))


def synthetic_chain(
    market: CalibratedMarket, strikes: int = 21, noise: float = 0.0
) -> pd.DataFrame:
    """A row a contract, with a call and a put at each of `strikes` strikes an expiry.

    Mids are Black's prices, at vols that are off the surface by a relative `noise`.
    """
    rng = np.random.default_rng(0)
    frames = []
    for one in market.slices:
        reach = np.sqrt(one.theta) * np.linspace(-2.2, 1.5, strikes)
        strike = one.forward * np.exp(reach)
        strike = np.round(strike, int(np.ceil(-np.log10(np.diff(strike).min() / 2))))
        k = np.log(strike / one.forward)
        total_vol = np.sqrt(total_variance(k, one.theta, one.rho, one.psi))
        total_vol *= 1 + noise * rng.standard_normal(len(k))
        call = one.discount * one.forward * call_prices(k, total_vol)
        put = call - one.discount * (one.forward - strike)
        half_spread = 0.01 * np.minimum(call, put)
        frames += [
            pd.DataFrame(
                {
                    "quote_date": market.quote_date.isoformat(),
                    "expiry": one.expiry.isoformat(),
                    "strike": strike,
                    "type": kind,
                    "bid": mid - half_spread,
                    "ask": mid + half_spread,
                    "spot": market.spot,
                }
            )
            for kind, mid in (("call", call), ("put", put))
        ]
    return pd.concat(frames, ignore_index=True)


def synthetic_bars(days: int = 10, bar_seconds: int = 60, seed: int = 0) -> pd.DataFrame:
    """Bars of a random walk at 15% vol, 09:30 to 16:00 on the weekdays from 2024-02-26.

    Each is stamped with the time of its open.
    """
    rng = np.random.default_rng(seed)
    bars = SESSION_SECONDS // bar_seconds
    returns = 0.15 * np.sqrt(bar_seconds / SECONDS_A_YEAR) * rng.standard_normal((days, bars + 1))
    prices = np.round(4700 * np.exp(returns.cumsum().reshape(returns.shape)), 2)
    opens, closes = prices[:, :-1].ravel(), prices[:, 1:].ravel()
    first_bars = pd.bdate_range("2024-02-26 09:30", periods=days, normalize=False).to_numpy()
    times = first_bars[:, None] + np.arange(bars) * np.timedelta64(bar_seconds, "s")
    wicks = 0.25 * rng.integers(0, 4, (2, days * bars))
    return pd.DataFrame(
        {
            "time": times.ravel(),
            "open": opens,
            "high": np.round(np.maximum(opens, closes) + wicks[0], 2),
            "low": np.round(np.minimum(opens, closes) - wicks[1], 2),
            "close": closes,
            "volume": rng.integers(100, 50_000, days * bars),
        }
    )
