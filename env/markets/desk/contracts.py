"""The strikes that the desk lists, and their calls' prices and Greeks on a surface.

A put follows by parity: it is worth the call less the spot plus the strike, has one less delta,
and shares the other Greeks.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from env.numerics.arrays import Floats, Records, aligned, aligned_zeros
from env.numerics.compiler import internal, long_kernel, vector_kernel
from env.numerics.elementary import normal_pdf
from env.numerics.segments import fill_segment
from env.pricing.black_scholes import VOL_POINT, call_from, d_plus_of, gamma_vega_theta
from env.pricing.essvi import Surface, slice_variance
from env.pricing.lattice import padded
from env.settings.desk import ContractsSection
from env.settings.spec import OPENING_SPOT

_RIPPLE_WAVENUMBER = 4.0  # radians in a standard deviation of log-moneyness
_BLOCK = 8


class Contracts(NamedTuple):
    """Strike j of maturity m is at index m * strikes + j. Beyond `size` lies harmless padding."""

    strikes: int
    size: int
    strike: Floats
    log_strike: Floats
    position: Floats  # from -1 at a maturity's lowest strike to 1 at its highest
    wave: Floats  # the shape of `fair.ripple`


class Marks(NamedTuple):
    """The price and the Greeks of one call at each strike, in money."""

    price: Floats
    delta: Floats
    gamma: Floats
    vega: Floats  # a vol point
    decay: Floats  # the Greek theta, a year
    volatility: Floats  # in vol points
    smile_delta: Floats  # the delta, when the smile moves with the spot
    level: Floats  # this and the next two: the price's slope in log theta, rho and log psi
    skew: Floats
    curvature: Floats
    total_vol: Floats  # volatility times the root of the maturity
    density: Floats  # the normal density at d+
    theta: Floats  # this and the next three: each strike's slice
    rho: Floats
    wing: Floats
    root_maturity: Floats
    d_plus: Floats


def list_contracts(settings: ContractsSection, opening: Surface) -> Contracts:
    """Strikes evenly spaced in each maturity's own standard deviations, around the opening spot."""
    size = settings.strikes * len(opening.theta)
    position = np.tile(np.linspace(-1.0, 1.0, settings.strikes), len(opening.theta))
    k = settings.reach * position * np.repeat(np.sqrt(opening.theta), settings.strikes)
    position, k = padded(position, _BLOCK), padded(k, _BLOCK)
    strike = OPENING_SPOT * np.exp(k)
    wave = np.cos(_RIPPLE_WAVENUMBER * settings.reach * position)
    return Contracts(
        settings.strikes, size, *map(aligned, (strike, np.log(strike), position, wave))
    )


def blank_marks(contracts: Contracts) -> Marks:
    """Scratch arrays for `mark` to write in."""
    return Marks(*marks_record(contracts))


def marks_record(contracts: Contracts) -> Marks:
    """`blank_marks` as the fields of one record, whose lengths and places a kernel then knows."""
    return cast(Marks, marks_records(contracts, 1).view(np.recarray)[0])


def marks_records(contracts: Contracts, *shape: int) -> Records:
    """An array of `marks_record`s."""
    fields = np.dtype([(name, np.float64, contracts.strike.shape) for name in Marks._fields])
    marks = aligned_zeros(*shape, dtype=fields)
    marks.view(np.float64)[:] = 0.01
    return marks


@vector_kernel
def mark(
    contracts: Contracts,
    surface: Surface,
    maturities: Floats,
    spot: float,
    ripple: float,
    out: Marks,
) -> None:
    """Price every strike. `ripple` takes the volatilities out of the eSSVI family."""
    log_spot, per_spot = math.log(spot), 1.0 / spot
    _price(contracts, surface, maturities, spot, log_spot, ripple, out)
    for i in range(len(out.price)):
        _finish_greeks(out, i, contracts.log_strike[i] - log_spot, spot, per_spot)


@vector_kernel
def mark_prices(
    contracts: Contracts, surface: Surface, maturities: Floats, spot: float, out: Marks
) -> None:
    """As `mark`, but of the Greeks only delta and vega, which are all that a quote needs."""
    _price(contracts, surface, maturities, spot, math.log(spot), 0.0, out)
    for i in range(len(out.price)):
        greeks = gamma_vega_theta(out.density[i], spot, out.total_vol[i], out.root_maturity[i])
        out.vega[i] = VOL_POINT * greeks[1]


@internal
def _price(
    contracts: Contracts,
    surface: Surface,
    maturities: Floats,
    spot: float,
    log_spot: float,
    ripple: float,
    out: Marks,
) -> None:
    for m in range(len(maturities)):
        start, strikes = m * contracts.strikes, contracts.strikes
        strikes = len(out.price) - start if m == len(maturities) - 1 else strikes  # and the padding
        fill_segment(out.theta, start, strikes, surface.theta[m])
        fill_segment(out.rho, start, strikes, surface.rho[m])
        fill_segment(out.wing, start, strikes, surface.psi[m] * math.sqrt(surface.theta[m]))
        fill_segment(out.root_maturity, start, strikes, math.sqrt(maturities[m]))
    _price_slices(contracts, spot, log_spot, ripple, out)


@long_kernel
def _price_slices(
    contracts: Contracts, spot: float, log_spot: float, ripple: float, out: Marks
) -> None:
    per_spot = 1.0 / spot
    for i in range(len(out.price)):
        k, factor = contracts.log_strike[i] - log_spot, (1.0 + ripple * contracts.wave[i]) ** 2
        theta, wing = factor * out.theta[i], factor * out.wing[i]
        out.theta[i], out.wing[i] = theta, wing
        out.total_vol[i] = math.sqrt(slice_variance(k, theta, out.rho[i], wing))
        out.d_plus[i] = d_plus_of(k, out.total_vol[i])
    for i in range(len(out.price)):
        out.density[i] = normal_pdf(out.d_plus[i])
    for i in range(len(out.price)):
        strike = contracts.strike[i] * per_spot
        call = call_from(out.d_plus[i], out.density[i], strike, out.total_vol[i])
        out.price[i], out.delta[i] = spot * call.price, call.delta


@internal
def _finish_greeks(out: Marks, i: int, k: float, spot: float, per_spot: float) -> None:
    total_vol, density = out.total_vol[i], out.density[i]
    theta, rho, wing, root_maturity = out.theta[i], out.rho[i], out.wing[i], out.root_maturity[i]
    gamma, vega, out.decay[i] = gamma_vega_theta(density, spot, total_vol, root_maturity)
    out.gamma[i], out.vega[i] = gamma, VOL_POINT * vega
    out.volatility[i] = total_vol / root_maturity * (1.0 / VOL_POINT)

    by_variance = 0.5 * gamma * spot**2
    variance, linear = total_vol**2, wing * k
    per_root = 1.0 / (2.0 * variance - theta - rho * linear)  # of eSSVI's square root
    slope = 0.5 * wing * (rho + (linear + rho * theta) * per_root)  # of the variance in k
    out.smile_delta[i] = out.delta[i] - by_variance * slope * per_spot
    out.level[i] = by_variance * (variance - 0.5 * k * slope)
    out.skew[i] = by_variance * 0.5 * linear * (1.0 + theta * per_root)
    out.curvature[i] = by_variance * k * slope
