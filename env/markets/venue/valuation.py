"""One listed contract's price and Greeks, for a unit of the underlying."""

import math
from typing import Any, NamedTuple

from env.dynamics.venue.smile import LEAST_DENSITY
from env.dynamics.venue.tape import YEAR
from env.numerics.compiler import internal
from env.numerics.elementary import clip, exp, positive_part
from env.pricing.black_scholes import VOL_POINT, unit_call

_A_DAY = 1.0 / 365.0
_NEAR_DAYS, _MIDDLE_DAYS, _FAR_DAYS = 2.0, 14.0, 90.0
_FARTHEST = 3.0


class Option(NamedTuple):
    price: float
    delta: float
    gamma: float  # the delta's slope in the log of the underlying
    day_gamma: float  # the same over a move of a day's size, which stays finite at expiry
    vega: float  # for a vol point
    spread_vega: float  # what turns a half-spread in vol into one in price. It has a floor
    theta: float  # a year
    tilt: float  # standard deviations from the forward up to the strike, within a limit
    years: float


@internal
def value_of(contract: Any, time: float, vol: float, forward: float, rate: float) -> Option:
    """Black's, at a time before the contract's expiry."""
    years = (contract.expiry - time) / YEAR
    root, put = math.sqrt(years), 0.5 - 0.5 * contract.sign
    k, ratio, discount = (
        contract.log_strike - math.log(forward),
        contract.strike / forward,
        exp(-rate * years),
    )
    call, scale = unit_call(k, ratio, vol * root), discount * forward
    gamma = discount * call.density / (vol * root)
    return Option(
        scale * positive_part(call.price + put * (ratio - 1.0)),
        discount * (call.delta - put),
        gamma,
        gamma * math.sqrt(years / (years + _A_DAY)),
        scale * call.density * root * VOL_POINT,
        scale * max(call.density, LEAST_DENSITY) * root,
        -0.5 * gamma * forward * vol * vol,
        clip(k / (vol * root), -_FARTHEST, _FARTHEST),
        years,
    )


@internal
def bucket_shares(years: float) -> tuple[float, float]:
    """How far a maturity counts as near, and as far. The rest of it is in the middle."""
    place = math.log(years * (365.0 / _MIDDLE_DAYS))
    near = place / math.log(_NEAR_DAYS / _MIDDLE_DAYS)
    return clip(near, 0.0, 1.0), clip(place / math.log(_FAR_DAYS / _MIDDLE_DAYS), 0.0, 1.0)
