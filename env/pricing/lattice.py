"""Call prices on a fixed grid of maturities and log-moneyness, in one flat vectorised loop."""

import math
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats, aligned
from env.numerics.compiler import long_kernel, vector_kernel
from env.numerics.elementary import normal_pdf
from env.numerics.segments import fill_segment
from env.pricing.black_scholes import call_from, d_plus_of
from env.pricing.essvi import Surface, slice_variance

_VECTOR_BLOCK = 32  # loops of a multiple of this length leave no slow scalar remainder


class Lattice(NamedTuple):
    """Point j of maturity m is at index m * strikes + j. Beyond `size` lies harmless padding."""

    strikes: int
    size: int
    k: Floats
    strike: Floats  # like the results below, for a spot of 1
    theta: Floats
    rho: Floats
    wing: Floats
    total_vol: Floats
    price: Floats
    delta: Floats
    d_plus: Floats
    density: Floats  # the normal density there


def padded(values: Floats, block: int = _VECTOR_BLOCK) -> Floats:
    """`values`, flattened and lengthened to a whole number of vector blocks."""
    return aligned(np.pad(values.ravel(), (0, -values.size % block)))


def make_lattice(log_moneyness: Floats, maturities: int) -> Lattice:
    """The same points of log-moneyness at each maturity."""
    k = padded(np.tile(log_moneyness, maturities))
    strikes = len(log_moneyness)
    room = (aligned(np.full_like(k, 0.01)) for _ in Lattice._fields[4:])
    return Lattice(strikes, strikes * maturities, k, aligned(np.exp(k)), *room)


@vector_kernel
def price_lattice(lattice: Lattice, surface: Surface) -> None:
    """Fill the lattice's `total_vol`, `price` and `delta` from a surface."""
    for m in range(len(surface.theta)):
        start, strikes = m * lattice.strikes, lattice.strikes
        fill_segment(lattice.theta, start, strikes, surface.theta[m])
        fill_segment(lattice.rho, start, strikes, surface.rho[m])
        fill_segment(lattice.wing, start, strikes, surface.psi[m] * math.sqrt(surface.theta[m]))
    price_slices(lattice)


@long_kernel
def price_slices(lattice: Lattice) -> None:
    """As `price_lattice`, from the `theta`, `rho` and `wing` that the lattice already holds."""
    for i in range(len(lattice.k)):
        variance = slice_variance(lattice.k[i], lattice.theta[i], lattice.rho[i], lattice.wing[i])
        lattice.total_vol[i] = math.sqrt(variance)
        lattice.d_plus[i] = d_plus_of(lattice.k[i], lattice.total_vol[i])
    for i in range(len(lattice.k)):
        lattice.density[i] = normal_pdf(lattice.d_plus[i])
    for i in range(len(lattice.k)):
        total_vol = lattice.total_vol[i]
        call = call_from(lattice.d_plus[i], lattice.density[i], lattice.strike[i], total_vol)
        lattice.price[i] = call.price
        lattice.delta[i] = call.delta
