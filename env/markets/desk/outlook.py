"""The mean and variance of what a book will make in a step, known before the market moves.

Training rests on these in place of the realised P&L, nearly all of which is noise.
"""

import math
from typing import NamedTuple

from env.dynamics.fair_surface import SurfaceLaw
from env.markets.desk.book import Book, Exposure
from env.markets.desk.contracts import Contracts, Marks
from env.markets.desk.customers import Customers
from env.numerics.arrays import Floats
from env.numerics.compiler import internal

_MEAN_SIZE_OF_A_NORMAL = math.sqrt(2.0 / math.pi)


class StepConditions(NamedTuple):
    """What is known of a step's moves. Variances are a year."""

    step: int
    spot: float
    variance: float  # of the spot
    priced_variance: float  # which moves the surface. On replayed days, the two differ
    intensity: float


class Outlook(NamedTuple):
    carry: float  # zero, but for a drift, a variance premium, or replayed prices
    adverse_selection: float  # what informed customers are expected to take
    variance: float


@internal
def outlook_of(
    law: SurfaceLaw,
    contracts: Contracts,
    customers: Customers,
    book: Book,
    held: Exposure,
    marks: Marks,
    theta: Floats,
    now: StepConditions,
) -> Outlook:
    """`held`, `marks` and `theta` are those of the fair surface."""
    heston, strikes, chance = law.heston, len(marks.price), customers.chance
    leverage = heston.correlation * heston.xi / now.spot  # the variance's move for the spot's
    delta, by_variance, decay, informed_delta = held.delta, 0.0, 0.0, 0.0
    for m in range(len(theta)):
        loading = law.variance_loading[now.step, m] / theta[m]
        level = skew = curvature = 0.0
        for place in range(contracts.strikes):
            i = max(m * contracts.strikes, 0) + place  # known not to count from the end
            lots = book.calls[i] + book.puts[i]
            delta += lots * (marks.smile_delta[i] - marks.delta[i])
            level += lots * marks.level[i]
            skew += lots * marks.skew[i]
            curvature += lots * marks.curvature[i]
            call_delta = marks.smile_delta[i] + marks.level[i] * loading * leverage
            informed_delta += call_delta * (chance[i] + chance[2 * strikes + i])
            informed_delta += (1.0 - call_delta) * (chance[strikes + i] + chance[3 * strikes + i])
        by_variance += level * loading
        drift = law.drift[now.step, 0, m]
        decay += (level * drift[0] + skew * drift[1] + curvature * drift[2]) / theta[m]

    move_variance = now.spot**2 * now.variance * heston.dt
    unpriced = now.variance - law.decay_factor * now.priced_variance
    carry = delta * now.spot * law.mu * heston.dt - decay * unpriced
    informed_each = 0.5 * customers.informed_share * now.intensity / (2 * contracts.size)
    mean_move = _MEAN_SIZE_OF_A_NORMAL * math.sqrt(move_variance)

    own_variance = (1.0 - heston.correlation**2) * heston.xi**2 * now.priced_variance
    variance = (delta + by_variance * leverage) ** 2 * move_variance
    variance += 0.5 * (held.gamma * move_variance) ** 2
    variance += by_variance**2 * own_variance * heston.dt
    variance += (held.skew * law.rho_sd) ** 2 + (held.curvature * law.psi_sd) ** 2
    variance += (delta * now.spot) ** 2 * law.jump_variance * heston.dt
    return Outlook(carry, informed_each * informed_delta * mean_move, variance)
