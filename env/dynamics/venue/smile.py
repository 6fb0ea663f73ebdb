"""From the states to one contract's volatility, forward, price and rivals' half-spread."""

import math
from typing import NamedTuple

from env.dynamics.venue.model import (
    BASIS,
    CARRY,
    CURVE,
    LEVEL,
    MEDIUM,
    MEDIUM_DAYS,
    SHORT,
    SHORT_CURVE,
    SHORT_DAYS,
    SHORT_SKEW,
    SKEW,
    SMILE_DAYS,
)
from env.dynamics.venue.tape import DAY
from env.numerics.arrays import Floats
from env.numerics.compiler import internal
from env.numerics.elementary import clip, exp, normal_pdf
from env.pricing.black_scholes import unit_call

_BASIS_DAYS = 0.04
MONTH_DAYS = 30.0
_ANCHOR_DAYS = 3.0
_LEAST_DAYS = 1e-5
_FARTHEST = 5.0  # standard deviations, toward which the smile flattens
_LOG_VOLS = (math.log(0.005), math.log(10.0))
LEAST_DENSITY = 1e-4  # vega has a floor, so that a price can always be put as a volatility


class Term(NamedTuple):
    """How one maturity leans on the states."""

    years: float
    clock_days: float
    medium: float
    smile: float
    short: float
    basis: float
    own_level: float
    own_basis: float


class Slice(NamedTuple):
    """One expiry's smile."""

    log_vol: float  # at the money, on the clock
    deviation: float  # of the log price until expiry
    skew: float
    curve: float
    log_forward: float
    forward: float
    root_years: float
    root_clock_years: float


class Point(NamedTuple):
    """One strike on it. `tilt`, `bend` and `own` multiply skew, curvature and the correction."""

    total_vol: float
    k: float
    tilt: float
    bend: float
    own: float


class Worth(NamedTuple):
    price: float
    delta: float  # for the log of the forward
    vega: float  # for the log of the volatility
    vol_vega: float  # for the volatility itself


@internal
def term_of(seconds: float, clock_days: float) -> Term:
    days, clock_days = max(seconds / DAY, _LEAST_DAYS), max(clock_days, _LEAST_DAYS)
    short = SHORT_DAYS / (SHORT_DAYS + clock_days)
    medium = MEDIUM_DAYS / (MEDIUM_DAYS + clock_days)
    smile = SMILE_DAYS / (SMILE_DAYS + clock_days)
    basis, own_basis = days / (days + _BASIS_DAYS), math.sqrt(days / MONTH_DAYS)
    return Term(days / 365.0, clock_days, medium, smile, short, basis, 1.0 + 8.0 * short, own_basis)


@internal
def slice_of(term: Term, x: Floats, own_level: float, own_basis: float, log_spot: float) -> Slice:
    log_vol = x[LEVEL] + term.medium * x[MEDIUM] + term.short * x[SHORT]
    log_vol = clip(log_vol + term.own_level * own_level, *_LOG_VOLS)
    carried = term.years * x[CARRY] + term.basis * x[BASIS] + term.own_basis * own_basis
    root = math.sqrt(term.clock_days / 365.0)
    skew, curve = x[SKEW] + term.smile * x[SHORT_SKEW], x[CURVE] + term.smile * x[SHORT_CURVE]
    log_forward = log_spot + carried
    return Slice(
        log_vol, exp(log_vol) * root, skew, curve,
        log_forward, exp(log_forward), math.sqrt(term.years), root,
    )  # fmt: skip


@internal
def anchor_log_vol(x: Floats) -> float:
    """The implied at the money three days out, which realised volatility follows."""
    term = term_of(_ANCHOR_DAYS * DAY, _ANCHOR_DAYS)
    return clip(x[LEVEL] + term.medium * x[MEDIUM] + term.short * x[SHORT], *_LOG_VOLS)


@internal
def point_of(smile: Slice, log_strike: float, correction: float) -> Point:
    k, tilt = log_strike - smile.log_forward, tilt_of(smile, log_strike)
    own = math.sqrt(1.0 + tilt * tilt)
    return Point(total_vol_at(smile, tilt, correction), k, tilt, own - 1.0, own)


@internal
def tilt_of(smile: Slice, log_strike: float) -> float:
    """Standard deviations from the forward up to the strike, flattened far out."""
    k = log_strike - smile.log_forward
    return k / math.sqrt(smile.deviation**2 + (k * (1.0 / _FARTHEST)) ** 2)


@internal
def total_vol_at(smile: Slice, tilt: float, correction: float) -> float:
    own = math.sqrt(1.0 + tilt * tilt)
    log_vol = smile.log_vol + smile.skew * tilt + smile.curve * (own - 1.0) + own * correction
    return exp(clip(log_vol, *_LOG_VOLS)) * smile.root_clock_years


@internal
def smile_slope(smile: Slice, point: Point) -> float:
    """The rise in the log volatility for one standard deviation of strike."""
    flattening = max(1.0 - (point.tilt / _FARTHEST) ** 2, 0.0)
    slope = smile.skew + smile.curve * point.tilt / point.own
    return slope * flattening * math.sqrt(flattening)


@internal
def worth_of(smile: Slice, point: Point, strike: float, sign: float, rate: float) -> Worth:
    ratio = strike / smile.forward
    call = unit_call(point.k, ratio, point.total_vol)
    scale = smile.forward * exp(-rate * smile.root_years**2)
    put = 0.5 - 0.5 * sign
    return Worth(
        scale * (call.price + put * (ratio - 1.0)),
        scale * (call.delta - put),
        scale * call.density * point.total_vol,
        scale * max(call.density, LEAST_DENSITY) * smile.root_years,
    )


@internal
def vol_vega(forward: float, k: float, vol: float, root_years: float) -> float:
    """The undiscounted price's slope in the volatility, with a floor."""
    d_plus = 0.5 * vol * root_years - k / (vol * root_years)
    return forward * root_years * max(normal_pdf(d_plus), LEAST_DENSITY)


@internal
def spread_features(term: Term, point: Point, sign: float) -> tuple[float, float, float]:
    """Log maturity in months, and the standard deviations out of the money and into it."""
    out = sign * point.tilt
    return math.log((term.clock_days + 0.1) / MONTH_DAYS), max(out, 0.0), max(-out, 0.0)


@internal
def usual_half_spread(spread: Floats, term: Term, smile: Slice, point: Point, sign: float) -> float:
    """The rivals', in currency, before it is rounded to the tick."""
    maturity, out, into = spread_features(term, point, sign)
    log_width = spread[0] + spread[1] * maturity + spread[2] * out + spread[3] * into
    return smile.forward * exp(min(log_width, -1.0))


@internal
def push_of(impact: float, half_spread: float, worth: Worth, point: Point) -> float:
    """What a purchase adds to its strike's correction. It fades where vega is tiny."""
    return impact * half_spread * worth.vega / (worth.vega**2 + 25.0 * half_spread**2) / point.own
