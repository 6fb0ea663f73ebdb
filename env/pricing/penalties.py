"""The paper's butterfly (BF), calendar (CAL) and shape penalties."""

import math
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import inlined, kernel
from env.numerics.elementary import exp, positive_part
from env.pricing.essvi import Surface
from env.pricing.lattice import Lattice, make_lattice


class Penalty(NamedTuple):
    smooth: float  # through a softplus, which leaves a small floor where there is no arbitrage
    hard: float


class PenaltyGrids(NamedTuple):
    calendar: Lattice  # even in log-moneyness
    butterfly: Lattice  # even in strike
    temperature: float
    violation: Floats
    decay: Floats


def make_penalty_grids(
    reach: float, strikes: int, maturities: int, temperature: float
) -> PenaltyGrids:
    """Grids of `strikes` points from e^-reach to e^reach times the spot."""
    calendar = make_lattice(np.linspace(-reach, reach, strikes), maturities)
    even_strikes = np.linspace(math.exp(-reach), math.exp(reach), strikes)
    butterfly = make_lattice(np.log(even_strikes), maturities)
    room = np.zeros_like(calendar.k)
    return PenaltyGrids(calendar, butterfly, temperature, room, room.copy())


@kernel
def butterfly_penalty(grids: PenaltyGrids, spot: float) -> Penalty:
    """The mean hinge of -d2C/dK2 over the mean price, from a priced `grids.butterfly`."""
    lattice = grids.butterfly
    price, strikes = lattice.price, lattice.strikes
    per_strike_squared = 1.0 / (spot * (lattice.strike[1] - lattice.strike[0]) ** 2)
    for i in range(lattice.size - 2):
        grids.violation[i] = (2.0 * price[i + 1] - price[i] - price[i + 2]) * per_strike_squared
    _fill_decay(grids)
    smooth = hard = 0.0
    for start in range(0, lattice.size, strikes):
        hinge = _mean_hinge(grids, start, start + strikes - 2)
        per_level = 1.0 / (spot * _mean(price[start : start + strikes]))
        smooth += hinge.smooth * per_level
        hard += hinge.hard * per_level
    maturities = lattice.size // strikes
    return Penalty(smooth / maturities, hard / maturities)


@kernel
def calendar_penalty(grids: PenaltyGrids, spot: float) -> Penalty:
    """The mean hinge of near less far price over their mean, from a priced `grids.calendar`."""
    lattice = grids.calendar
    price, strikes = lattice.price, lattice.strikes
    far_price = price[strikes:]
    for i in range(lattice.size - strikes):
        grids.violation[i] = spot * (price[i] - far_price[i])
    _fill_decay(grids)
    smooth = hard = 0.0
    near_level = _mean(price[:strikes])
    for start in range(0, lattice.size - strikes, strikes):
        hinge = _mean_hinge(grids, start, start + strikes)
        far_level = _mean(far_price[start : start + strikes])
        per_level = 2.0 / (spot * (near_level + far_level))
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


@inlined
def _fill_decay(grids: PenaltyGrids) -> None:
    per_temperature = 1.0 / grids.temperature
    for i in range(len(grids.decay)):
        grids.decay[i] = exp(-abs(grids.violation[i]) * per_temperature)


@inlined
def _mean_hinge(grids: PenaltyGrids, start: int, end: int) -> Penalty:
    # softplus(x) = max(x, 0) + log(1 + decay), and a sum of logarithms is one logarithm.
    violation, decay = grids.violation[start:end], grids.decay[start:end]
    hard = product_less_one = logarithms = 0.0
    for i in range(len(decay)):
        hard += positive_part(violation[i])
        product_less_one = product_less_one * (1.0 + decay[i]) + decay[i]
        if i % 512 == 511:  # before the product can overflow
            logarithms += math.log1p(product_less_one)
            product_less_one = 0.0
    smooth = hard + grids.temperature * (logarithms + math.log1p(product_less_one))
    return Penalty(smooth / len(decay), hard / len(decay))


@inlined
def _mean(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / len(values)
