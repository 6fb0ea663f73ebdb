"""What a book of listed contracts is worth, and its Greeks, in the currency of the strikes."""

import math
from typing import NamedTuple

import numpy as np

from env.markets.board.listed import ListedBoard, Valuation
from env.markets.board.pricing import Contracts, Expiries, Marks
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS
from env.numerics.compiler import kernel
from env.pricing.black_scholes import VOL_POINT
from env.pricing.essvi import Surface, slice_variance

_BUMP = 1e-6


class BookGreeks(NamedTuple):
    """Money is in the currency of the strikes."""

    value: float  # of the options and the underlying, at fair prices
    delta: float  # in units of the underlying
    cash_delta: float  # the delta times the spot
    gamma: float  # the change in the delta's worth for a rise of 1% in the spot
    vega: float  # money for a vol point
    theta: float  # money for a calendar day that passes


class Exposure(NamedTuple):
    """What a policy leans against, of the options alone."""

    delta: float  # in units of the underlying
    gamma: float  # the delta's slope in the spot
    skew: float  # this and the next: the value's slope in eSSVI's rho, and in log psi
    curvature: float
    gross_vega: float  # with no netting between strikes


def book_greeks(
    board: ListedBoard, fair: Valuation, units: Floats, underlying: float
) -> BookGreeks:
    """Of `units` of each contract (its position times its multiplier), and of the underlying."""
    spot, marks = fair.spot, fair.marks
    maturity, forward, discount, growth, scale = np.array(fair.expiries)[:, board.expiry_of]
    to_cash = discount * forward / scale
    price = to_cash * marks.price
    # The Black-Scholes equation gives theta from the other Greeks.
    financing = -(np.log(discount) * price + np.log(growth) * spot * marks.delta) / maturity
    theta = financing - 0.5 * marks.gamma * (marks.vol * forward / growth) ** 2
    if board.american:  # where exercise is due, the equation does not hold
        theta = np.minimum(theta, 0.0)
    delta = float(units @ marks.delta) + underlying
    return BookGreeks(
        value=float(units @ price) + underlying * spot,
        delta=delta,
        cash_delta=delta * spot,
        gamma=float(units @ marks.gamma) * 0.01 * spot**2,
        vega=float(units @ (to_cash * marks.vega)),
        theta=float(units @ theta) / CALENDAR_DAYS,
    )


@kernel
def exposure_of(
    contracts: Contracts,
    expiries: Expiries,
    surface: Surface,
    marks: Marks,
    units: Floats,
    vega_by_expiry: Floats,
) -> tuple[float, float, float, float, float]:
    """The fields of an `Exposure`. It also writes each expiry's vega, in money a vol point."""
    delta = gamma = skew = curvature = gross_vega = 0.0
    for m in range(len(expiries.maturity)):
        own = slice(contracts.starts[m], contracts.starts[m + 1])
        held, log_strike, vega = units[own], contracts.log_strike[own], marks.vega[own]
        deltas, gammas = marks.delta[own], marks.gamma[own]
        to_cash = expiries.discount[m] * expiries.forward[m] / expiries.scale[m]
        theta, rho = surface.theta[m], surface.rho[m]
        wing, log_forward = surface.psi[m] * math.sqrt(theta), math.log(expiries.forward[m])
        per_bump = 0.5 / (_BUMP * VOL_POINT * math.sqrt(expiries.maturity[m]))
        net_vega = at_strike = 0.0
        last_k = math.inf
        for i in range(len(held)):
            if held[i] == 0.0:
                continue
            k, own_vega = log_strike[i] - log_forward, held[i] * to_cash * vega[i]
            delta += held[i] * deltas[i]
            gamma += held[i] * gammas[i]
            net_vega += own_vega
            if k != last_k:
                gross_vega, at_strike, last_k = gross_vega + abs(at_strike), 0.0, k
            at_strike += own_vega
            variance = slice_variance(k, theta, rho, wing)
            by_variance = own_vega * per_bump / math.sqrt(variance)
            skew += by_variance * (slice_variance(k, theta, rho + _BUMP, wing) - variance)
            curvature += by_variance * (
                slice_variance(k, theta, rho, wing * (1 + _BUMP)) - variance
            )
        gross_vega += abs(at_strike)
        vega_by_expiry[m] = net_vega
    return delta, gamma, skew, curvature, gross_vega
