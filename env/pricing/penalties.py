"""The paper's butterfly (BF), calendar (CAL) and shape penalties."""

import math
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats, aligned
from env.numerics.compiler import inlined, kernel, long_kernel, vector_kernel
from env.numerics.elementary import exp, positive_part, small_log1p
from env.numerics.segments import segment_sum
from env.pricing.essvi import Surface
from env.pricing.lattice import Lattice, make_lattice


class Penalty(NamedTuple):
    smooth: float  # through a softplus, which leaves a small floor where there is no arbitrage
    hard: float


class PenaltyGrids(NamedTuple):
    calendar: Lattice  # even in log-moneyness
    butterfly: Lattice  # even in strike. It shares the first's slices
    temperature: float
    violation: Floats  # this and the next: scratch, for each point's hinge
    decay: Floats  # softplus(x) - max(x, 0), in temperatures


def make_penalty_grids(
    reach: float, strikes: int, maturities: int, temperature: float
) -> PenaltyGrids:
    """Grids of `strikes` points from e^-reach to e^reach times the spot."""
    calendar = make_lattice(np.linspace(-reach, reach, strikes), maturities)
    even_strikes = np.linspace(math.exp(-reach), math.exp(reach), strikes)
    butterfly = make_lattice(np.log(even_strikes), maturities)
    butterfly = butterfly._replace(theta=calendar.theta, rho=calendar.rho, wing=calendar.wing)
    room = np.zeros_like(calendar.k)
    return PenaltyGrids(calendar, butterfly, temperature, aligned(room), aligned(room))


@vector_kernel
def butterfly_penalty(grids: PenaltyGrids, spot: float) -> Penalty:
    """The mean hinge of -d2C/dK2 over the mean price, from a priced `grids.butterfly`."""
    lattice = grids.butterfly
    price, strikes = lattice.price, lattice.strikes
    per_strike_squared = 1.0 / (spot * (lattice.strike[1] - lattice.strike[0]) ** 2)
    for i in range(lattice.size - 2):
        bend = 2.0 * price[i + 1] - price[i] - price[i + 2]
        grids.violation[i] = bend * per_strike_squared
    _split_hinges(grids)
    smooth = hard = 0.0
    for start in range(0, lattice.size, strikes):
        hinge = _mean_hinge(grids, start, strikes - 2)
        per_level = strikes / (spot * segment_sum(price, start, strikes))
        smooth += hinge.smooth * per_level
        hard += hinge.hard * per_level
    maturities = lattice.size // strikes
    return Penalty(smooth / maturities, hard / maturities)


@vector_kernel
def calendar_penalty(grids: PenaltyGrids, spot: float) -> Penalty:
    """The mean hinge of near less far price over their mean, from a priced `grids.calendar`."""
    lattice = grids.calendar
    price, strikes = lattice.price, lattice.strikes
    far_price = price[strikes:]
    for i in range(lattice.size - strikes):
        grids.violation[i] = spot * (price[i] - far_price[i])
    _split_hinges(grids)
    smooth = hard = 0.0
    near_level = segment_sum(price, 0, strikes)
    for start in range(0, lattice.size - strikes, strikes):
        hinge = _mean_hinge(grids, start, strikes)
        far_level = segment_sum(far_price, start, strikes)
        per_level = 2.0 * strikes / (spot * (near_level + far_level))
        smooth += hinge.smooth * per_level
        hard += hinge.hard * per_level
        near_level = far_level
    pairs = lattice.size // strikes - 1
    return Penalty(smooth / pairs, hard / pairs)


@kernel
def shape_penalty(surface: Surface) -> float:
    """The mean, over adjacent maturities, of the squared steps in theta, rho and psi."""
    theta, rho, psi = surface
    total = 0.0
    for m in range(1, len(theta)):
        total += (theta[m] - theta[m - 1]) ** 2 + (rho[m] - rho[m - 1]) ** 2
        total += (psi[m] - psi[m - 1]) ** 2
    return total / (len(theta) - 1)


@long_kernel
def _split_hinges(grids: PenaltyGrids) -> None:
    """Write the two terms of softplus(x) = max(x, 0) + log(1 + e^-|x|)."""
    per_temperature = 1.0 / grids.temperature
    for i in range(len(grids.decay)):
        grids.decay[i] = exp(-abs(grids.violation[i]) * per_temperature)
        grids.violation[i] = positive_part(grids.violation[i])
    for i in range(len(grids.decay)):
        grids.decay[i] = small_log1p(grids.decay[i])


@inlined
def _mean_hinge(grids: PenaltyGrids, start: int, count: int) -> Penalty:
    hard, each = segment_sum(grids.violation, start, count), 1.0 / count
    smooth = hard + grids.temperature * segment_sum(grids.decay, start, count)
    return Penalty(smooth * each, hard * each)
