"""Checks of a fair surface and of quotes, which share no code with the fit."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.support.breaches import count_breaches

ROUNDING = 1e-12


def assert_no_arbitrage(market, expiries=5, strikes=12):
    """On a dense grid at, between and beyond the expiries; and by arbitragerepair on a few."""
    surface, listed = market.fair_surface, market.maturities
    narrow, wide = np.sqrt(market.surface.theta[[0, -1]])
    k = narrow * np.sinh(np.linspace(-1, 1, 1001) * np.arcsinh(min(10 * wide, 8) / narrow))
    between = np.sqrt(listed[1:] * listed[:-1])
    times = np.sort([listed[0] / 100, listed[0] / 2, *listed, *between, 1.5 * listed[-1]])
    # Puts where k < 0, and calls elsewhere: a wing's price would be lost beside intrinsic value.
    prices, gaps = surface.time_value(times[:, None], k), np.diff(np.exp(k))
    assert (prices >= 0).all()
    assert (np.diff(prices, axis=0) >= -ROUNDING * prices[1:]).all(), "calendar spread"
    slopes = (np.diff(prices) + np.diff(np.maximum(-np.expm1(k), 0))) / gaps
    assert (np.abs(slopes + 0.5) <= 0.5 + 1e-9).all(), "vertical spread"
    assert (np.diff(slopes) >= -1e-9).all(), "butterfly"

    few = np.unique(np.linspace(0, len(listed) - 1, expiries).round().astype(int))
    k = (np.sqrt(market.surface.theta[few, None]) * np.linspace(-4, 2.5, strikes)).ravel()
    times = np.repeat(listed[few], strikes)
    assert count_breaches(times, np.exp(k), surface.call(times, k), ROUNDING) == 0


def outside(surface, quotes):
    """Which of an expiry's quotes do not enclose the surface's price."""
    prices = surface.time_value(quotes.maturity, quotes.k)
    return (prices < quotes.bid) | (prices > quotes.ask)


def fewest_outside(quotes):
    """How many of an expiry's quotes any convex, falling call price must be outside of.

    It is a mixed-integer linear programme. It ignores the other expiries, so it is a lower bound.
    """
    count, strikes = len(quotes.k), np.append(0, quotes.strike)
    intrinsic = np.maximum(quotes.forward - quotes.strike, 0)
    bid, ask = (quotes.forward * side + intrinsic for side in (quotes.bid, quotes.ask))
    steps = sparse.eye_array(count, count + 1, k=1) - sparse.eye_array(count, count + 1)
    slopes = sparse.csr_array(sparse.diags_array(1 / np.diff(strikes)) @ steps)
    calls = sparse.eye_array(count, count + 1, k=1)
    let_off = sparse.diags_array(np.full(count, quotes.forward * quotes.ask.max()))
    rows = [
        ([slopes, 0 * let_off], -1, 0),
        ([slopes[1:] - slopes[:-1], sparse.csr_array((count - 1, count))], 0, np.inf),
        ([calls, let_off], bid, np.inf),
        ([calls, -let_off], -np.inf, ask),
    ]
    is_flag = np.arange(2 * count + 1) > count
    lowest, highest = np.zeros(2 * count + 1), np.where(is_flag, 1, quotes.forward)
    lowest[0] = quotes.forward  # the call struck at 0
    result = milp(
        is_flag.astype(float),
        constraints=[LinearConstraint(sparse.hstack(row), *ends) for row, *ends in rows],
        integrality=is_flag,
        bounds=Bounds(lowest, highest),
    )
    assert result.success, result.message
    return round(result.fun)
