"""The numbers of a venue's surface and rivals, laid out for the kernels.

Every state reverts to its mean on the variance clock. docs/venue-world.md gives the formulas.
"""

import math
from typing import NamedTuple

import numpy as np

from env.dynamics.venue.clock import Clock
from env.dynamics.venue.tape import Contracts
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Terms, Values

# The factors that all contracts share, and the states that belong to one expiry or one strike.
FACTORS = (
    "level", "medium", "short", "skew", "short_skew", "curve", "short_curve", "carry", "basis",
)  # fmt: skip
LEVEL, MEDIUM, SHORT, SKEW, SHORT_SKEW, CURVE, SHORT_CURVE, CARRY, BASIS = range(len(FACTORS))
FACTOR_COUNT = len(FACTORS)
LOCALS = ("expiry_level", "expiry_basis", "correction")
EXPIRY_LEVEL, EXPIRY_BASIS, CORRECTION = range(len(LOCALS))
SPREAD_TERMS = ("width", "maturity", "out", "in")

HOLD_SECONDS = 60.0  # prints of one contract this close together meet the same rival's quote

# A factor has half of its weight at this many days to expiry.
MEDIUM_DAYS, SMILE_DAYS, SHORT_DAYS = 30.0, 7.0, 2.0

_STATED_DAYS = 14.0  # the maturity whose level, skew and curve the means and betas describe
MOST_DAYS_ADRIFT = 30.0  # a slow state starts no further off than one of this persistence


class Processes(NamedTuple):
    """Ornstein-Uhlenbeck processes, a value each."""

    mean: Floats
    speed: Floats  # a day on the clock
    variance: Floats  # in the long run
    first_variance: Floats
    beta: Floats  # the move for a log return of 1


class Model(NamedTuple):
    factors: Processes
    local: Processes
    spread: Floats  # by SPREAD_TERMS
    noise: float  # of a mid or a print about where it should be, in half-spreads
    impact: float  # a print's lasting push on its strike, in half-spreads
    tick: float
    rate: float


class Board(NamedTuple):
    """Contracts by expiry and strike. A call and a put of one strike share their correction."""

    expiry: Floats  # these three have a value an expiry, and `starts` one more
    expiry_clock: Floats
    starts: Ints
    expiry_of: Ints  # from here on, a value a contract
    correction_of: Ints  # its row among the local states, after two rows for each expiry
    strike: Floats
    log_strike: Floats
    sign: Floats  # 1 for a call, -1 for a put

    @property
    def local_count(self) -> int:
        return 2 * len(self.expiry) + len(self.strike)


def model_of(terms: Terms, values: Values) -> Model:
    """The model that these values describe."""
    spread = np.array([values[f"spread.{name}"] for name in SPREAD_TERMS])
    spread[0] = math.log(spread[0] * values.get("shift.spread", 1.0))
    factors = _processes(FACTORS, values)
    factors.mean[LEVEL] = math.log(factors.mean[LEVEL] * values.get("shift.vol", 1.0))
    for each in (factors.mean, factors.beta):
        each[:] = as_stated(each, undo=True)
    impact = values.get("informed.impact", 0.0) + values.get("shift.informed", 0.0)
    local = _processes(LOCALS, values)
    return Model(factors, local, spread, values["spread.noise"], impact, terms.tick, values["rate"])


def as_stated(factors: Floats, undo: bool = False) -> Floats:
    """The factors with the level, skew and curve of one maturity, which the data tells best."""
    stated = factors.copy()
    for main, other, days in (
        (LEVEL, MEDIUM, MEDIUM_DAYS), (LEVEL, SHORT, SHORT_DAYS),
        (SKEW, SHORT_SKEW, SMILE_DAYS), (CURVE, SHORT_CURVE, SMILE_DAYS),
    ):  # fmt: skip
        stated[main] += (-1.0 if undo else 1.0) * factors[other] * days / (days + _STATED_DAYS)
    return stated


def _processes(names: tuple[str, ...], values: Values) -> Processes:
    move, days = (np.array([values[f"{n}.{part}"] for n in names]) for part in ("move", "days"))
    mean, beta = (
        np.array([values.get(f"{n}.{part}", 0.0) for n in names]) for part in ("mean", "beta")
    )
    adrift = np.minimum(days, MOST_DAYS_ADRIFT)
    return Processes(mean, 1.0 / days, 0.5 * move**2 * days, 0.5 * move**2 * adrift, beta)


def board_of(contracts: Contracts, clock: Clock) -> Board:
    """Group contracts, which are in order of expiry."""
    is_first = np.diff(contracts.expiry, prepend=-np.inf) > 0.0
    expiry, expiry_of = contracts.expiry[is_first], np.cumsum(is_first) - 1
    starts = np.append(np.flatnonzero(is_first), len(expiry_of))
    strike = np.array(contracts.strike, dtype=np.float64)
    order, pairs = np.lexsort((strike, expiry_of)), np.empty_like(expiry_of)
    pairs[order] = np.cumsum(is_first | (np.diff(strike[order], prepend=0.0) != 0.0)) - 1
    return Board(
        expiry, clock.at(expiry), starts, expiry_of, 2 * len(expiry) + pairs,
        strike, np.log(strike), np.where(contracts.call, 1.0, -1.0),
    )  # fmt: skip
