"""Where an expiry's smile is heading, as the states revert to their means."""

import math

from env.dynamics.venue.model import (
    CURVE,
    EXPIRY_LEVEL,
    LEVEL,
    MEDIUM,
    SHORT,
    SHORT_CURVE,
    SHORT_SKEW,
    SKEW,
    Model,
    Processes,
)
from env.dynamics.venue.smile import Term, term_of
from env.dynamics.venue.tape import DAY, Feed
from env.numerics.arrays import Floats
from env.numerics.compiler import internal
from env.numerics.elementary import exp

_USUAL_DAYS = 3.0  # a drift's unit is its standard deviation this far from expiry
_LEAST_VARIANCE = 1e-12


@internal
def foresee(
    factors: Floats, own_level: float, model: Model, term: Term, feed: Feed, edge: int
) -> None:
    """Write `front_days` and the three drifts, of an expiry with this level of its own."""
    shared, usual = model.factors, term_of(_USUAL_DAYS * DAY, _USUAL_DAYS)
    drift, variance = _reversion(model.local, EXPIRY_LEVEL, own_level)
    drift, variance = term.own_level * drift, usual.own_level**2 * variance
    for i, weight, usual_weight in (
        (LEVEL, 1.0, 1.0), (MEDIUM, term.medium, usual.medium), (SHORT, term.short, usual.short),
    ):  # fmt: skip
        pull, scatter = _reversion(shared, i, factors[i])
        drift, variance = drift + weight * pull, variance + usual_weight**2 * scatter
    feed.front_days[edge] = term.clock_days
    feed.level_drift[edge] = drift / math.sqrt(variance + _LEAST_VARIANCE)
    for out, main, short in (
        (feed.skew_drift, SKEW, SHORT_SKEW), (feed.curve_drift, CURVE, SHORT_CURVE),
    ):  # fmt: skip
        drift, variance = _reversion(shared, main, factors[main])
        pull, scatter = _reversion(shared, short, factors[short])
        variance += usual.smile**2 * scatter
        out[edge] = (drift + term.smile * pull) / math.sqrt(variance + _LEAST_VARIANCE)


@internal
def _reversion(states: Processes, i: int, value: float) -> tuple[float, float]:
    """A state's expected change in a day from this value, and the variance of that over values."""
    share = 1.0 - exp(-states.speed[i])
    return share * (states.mean[i] - value), share**2 * states.first_variance[i]
