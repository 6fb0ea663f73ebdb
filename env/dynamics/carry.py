"""The drift of the fair surface that leaves a hedged option with no expected gain.

A smile that kept its shape would pay whoever sold its wings: they would decay at their own high
volatility while the spot moved at a lower one. So each slice's theta, rho and psi drift, by the
amounts that best cancel the expected change in its prices. In practice the smile steepens as its
expiry nears.
"""

from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.pricing.black_scholes import call_prices
from env.pricing.essvi import Surface, total_variance

SMALL = 1e-5  # a move that stands for an infinitesimal one
_POINTS = 13
_LEAST_VEGA_SHARE = 0.05  # or strikes that are worth nothing would rule the fit


class Move(NamedTuple):
    """Something that may happen next, and how often. `theta` is one change, or one a maturity."""

    rate: float
    spot: float = 0.0  # a simple return
    theta: Floats | float = 0.0
    rho: float = 0.0
    log_psi: float = 0.0


def both_ways(variance: float, direction: Move) -> list[Move]:
    """A Brownian motion along `direction`, as two small moves."""
    rate = direction.rate * variance / (2.0 * SMALL**2)
    _, spot, theta, rho, log_psi = direction
    return [Move(rate, h * spot, h * theta, h * rho, h * log_psi) for h in (SMALL, -SMALL)]


def fair_drifts(surface: Surface, sources: list[list[Move]], reach: float) -> Floats:
    """The drift of log theta, rho and log psi that offsets each source of moves.

    It is fitted by least squares in volatility, over `reach` standard deviations to each side, on
    Chebyshev points, which keep the worst error low. The shape is [sources, maturities, 3].
    """
    deviations = reach * np.polynomial.chebyshev.chebpts2(_POINTS)
    k = np.outer(np.sqrt(surface.theta), deviations)
    now = _prices_after(Move(0.0), surface, k)

    def change(moves: list[Move]) -> Floats:
        gains = (move.rate * (_prices_after(move, surface, k) - now) for move in moves)
        return sum(gains, np.zeros_like(now))

    nudges = [
        Move(1.0 / SMALL, theta=SMALL * surface.theta),
        Move(1.0 / SMALL, rho=SMALL),
        Move(1.0 / SMALL, log_psi=SMALL),
    ]
    slopes = np.stack([change([nudge]) for nudge in nudges], axis=-1)
    gains = np.stack([change(moves) for moves in sources], axis=-1)
    vega = np.maximum(slopes[..., :1], _LEAST_VEGA_SHARE * slopes[..., :1].max(1, keepdims=True))
    return -np.moveaxis(np.linalg.pinv(slopes / vega, rcond=1e-4) @ (gains / vega), -1, 0)


def _prices_after(move: Move, surface: Surface, k: Floats) -> Floats:
    """Of calls struck at e^k, on a spot that was 1."""
    theta = np.maximum(surface.theta + move.theta, 0.1 * surface.theta)
    moved = (theta, surface.rho + move.rho, surface.psi * np.exp(move.log_psi))
    moneyness = k - np.log1p(move.spot)
    total_vol = np.sqrt(total_variance(moneyness, *(each[:, np.newaxis] for each in moved)))
    return (1.0 + move.spot) * call_prices(moneyness, total_vol)
