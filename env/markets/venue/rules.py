"""The maker's limits and costs as numbers, with the venue's own magnitudes for what is unset."""

import math
from typing import NamedTuple

from env.markets.desk.book import BASIS_POINT
from env.numerics.ticks import TickRule
from env.pricing.black_scholes import VOL_POINT
from env.settings.venue import VenueSettings
from env.settings.venue_file import Venue

_ORDERS_IN_A_QUOTE = 4.0
_FEE_IN_HALF_SPREADS = 0.1


class Limits(NamedTuple):
    """In the units of `LimitsSection`."""

    size: float
    position: float
    delta: float
    gamma: float
    vega: float
    loss: float
    stale_seconds: float


class Costs(NamedTuple):
    fee: float  # in currency for a size of 1
    hedge_spread: float  # as a share of the price
    hedge_impact: float  # likewise, for each unit of the underlying
    impact_decay: float  # a second
    borrowing: float  # this and the next a year
    margin: float  # as a share of the underlying's value


class Moves(NamedTuple):
    """Standard deviations over a session: of the log underlying, and then of the log vol."""

    underlying: float
    level: float
    near: float
    skew: float
    correction: float


class Rules(NamedTuple):
    """All that stays the same through an episode."""

    limits: Limits
    costs: Costs
    moves: Moves
    multiplier: float
    lot: float
    ticks: TickRule
    latency: float
    queue_share: float
    risk_price: float  # the reward that a unit of a session's variance costs in one step
    step_seconds: float
    session_seconds: float
    typical_vol: float
    orders_a_second: float  # that the maker can see


def position_unit(venue: Venue) -> float:
    """The standard deviation of a day's net flow, if orders were independent and of one size."""
    return venue.typical.order_size * math.sqrt(max(venue.typical.orders_a_day, 1.0))


def risk_unit(venue: Venue) -> float:
    """What the delta of one `position_unit` makes or loses in a usual day's move."""
    worth = position_unit(venue) * venue.terms.multiplier * venue.typical.spot
    return worth * _moves(venue).underlying


def make_rules(settings: VenueSettings, venue: Venue) -> Rules:
    """The rules of a maker with these settings on this venue."""
    terms, step_seconds = venue.terms, settings.market.step_seconds
    steps = math.ceil(venue.week.seconds / step_seconds)
    return Rules(
        _limits(settings, venue),
        _costs(settings, venue),
        _moves(venue),
        terms.multiplier,
        terms.lot,
        terms.ticks,
        settings.execution.latency,
        settings.execution.queue_share,
        settings.penalty.lambda_risk / (risk_unit(venue) * steps),
        step_seconds,
        float(venue.week.seconds),
        venue.typical.vol,
        (venue.kind == "trades") * venue.typical.orders_a_day / venue.week.seconds,
    )


def _limits(settings: VenueSettings, venue: Venue) -> Limits:
    given, unit, lot = settings.limits, position_unit(venue), venue.terms.lot
    size = given.size or max(_ORDERS_IN_A_QUOTE * venue.typical.order_size, 2.0 * lot)
    return Limits(
        size,
        given.position or max(0.5 * unit, size),
        given.delta or unit * venue.terms.multiplier,
        given.gamma or unit * venue.terms.multiplier,
        given.vega or 2.0 * unit * venue.typical.vega,
        given.loss or 2.0 * risk_unit(venue),
        given.stale_seconds + (venue.snapshot_seconds or 0.0),
    )


def _costs(settings: VenueSettings, venue: Venue) -> Costs:
    given, typical = settings.costs, venue.typical
    usual_fee = _FEE_IN_HALF_SPREADS * typical.vega * typical.half_spread / VOL_POINT
    return Costs(
        usual_fee if given.fee is None else given.fee,
        BASIS_POINT * given.hedge_spread,
        BASIS_POINT * given.hedge_impact / (position_unit(venue) * venue.terms.multiplier),
        math.log(2.0) / given.impact_seconds,
        given.borrowing,
        given.margin * given.margin_cost,
    )


def _moves(venue: Venue) -> Moves:
    values, days = venue.central(), 7.0 / len(venue.week.weekdays)
    near = math.hypot(0.8 * values["medium.move"], 0.5 * values["short.move"])
    of_vols = (values["level.move"], near, values["skew.move"], values["correction.move"])
    underlying = venue.typical.vol / math.sqrt(365.0)
    return Moves(*(math.sqrt(days) * move for move in (underlying, *of_vols)))
