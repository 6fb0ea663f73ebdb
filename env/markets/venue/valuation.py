"""One listed contract's price and Greeks, for a unit of the underlying."""

import math
from typing import Any, NamedTuple

import numpy as np

from env.dynamics.venue.smile import LEAST_DENSITY
from env.dynamics.venue.tape import YEAR
from env.numerics.arrays import aligned_zeros
from env.numerics.compiler import internal, kernel
from env.numerics.elementary import clip, exp, log, normal_pdf, positive_part
from env.pricing.black_scholes import VOL_POINT, Call, call_from, d_plus_of, unit_call

_A_DAY = 1.0 / 365.0
_NEAR_DAYS, _MIDDLE_DAYS, _FAR_DAYS = 2.0, 14.0, 90.0
_PER_NEAR, _PER_FAR = (1.0 / math.log(days / _MIDDLE_DAYS) for days in (_NEAR_DAYS, _FAR_DAYS))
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


class Buckets(NamedTuple):
    """How far a maturity counts as near, and as far. The rest of it is in the middle."""

    near: float
    far: float


class _Terms(NamedTuple):
    years: float
    root: float  # of the years
    k: float
    ratio: float  # the strike over the forward
    sign: float
    vol: float
    forward: float
    discount: float


@internal
def value_of(contract: Any, time: float, vol: float, forward: float, rate: float) -> Option:
    """Black's, at a time before the contract's expiry."""
    years, k = (contract.expiry - time) / YEAR, contract.log_strike - math.log(forward)
    root, ratio = math.sqrt(years), contract.strike / forward
    terms = _Terms(years, root, k, ratio, contract.sign, vol, forward, exp(-rate * years))
    return _option(terms, unit_call(k, ratio, vol * root))


@internal
def _option(terms: _Terms, call: Call) -> Option:
    years, root, k, ratio, sign, vol, forward, discount = terms
    put, scale = 0.5 - 0.5 * sign, discount * forward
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
def buckets_of(years: float) -> Buckets:
    place = log(years * (365.0 / _MIDDLE_DAYS))
    return Buckets(clip(place * _PER_NEAR, 0.0, 1.0), clip(place * _PER_FAR, 0.0, 1.0))


# A book, or a step's events, is valued a batch at a time, in vectors. That is a record of arrays.
BATCH_SIZE, _LANES = 64, 8
_OF_A_BATCH = (
    *Option._fields,
    *_Terms._fields[1:],
    *Buckets._fields,
    "strike",
    "d_plus",
    "density",
    "call",
    "call_delta",
    "new_price",
)
_BATCH = np.dtype([(name, np.float64, BATCH_SIZE) for name in _OF_A_BATCH])


def blank_batch() -> Any:
    """Scratch for `put_in_batch`: one record."""
    batch = aligned_zeros(1, dtype=_BATCH)
    batch.view(np.float64)[:] = 1.0
    return batch


@internal
def put_in_batch(
    batch: Any, i: int, contract: Any, time: float, vol: float, forward: float
) -> None:
    """Give place i what `value_of` takes."""
    batch.years[i], batch.k[i] = (contract.expiry - time) * (1.0 / YEAR), contract.log_strike
    batch.strike[i], batch.sign[i] = contract.strike, contract.sign
    batch.vol[i], batch.forward[i] = vol, forward


@kernel
def value_batch(batch: Any, count: int, rate: float) -> None:
    """Write the `Option` and the `Buckets` of each of the first places."""
    whole_vectors = in_whole_vectors(count)
    for i in range(whole_vectors):
        batch.k[i] = batch.k[i] - log(batch.forward[i]) if i < count else 0.0
        batch.ratio[i], batch.root[i] = (
            batch.strike[i] / batch.forward[i],
            math.sqrt(batch.years[i]),
        )
    for i in range(whole_vectors):
        batch.near[i], batch.far[i] = buckets_of(batch.years[i])
    for i in range(whole_vectors):
        batch.discount[i] = exp(-rate * batch.years[i])
    _write_calls(batch, whole_vectors)
    for i in range(whole_vectors):
        option = _option_from_call(batch, i)
        batch.price[i], batch.delta[i], batch.gamma[i] = option.price, option.delta, option.gamma
        batch.day_gamma[i], batch.vega[i] = option.day_gamma, option.vega
        batch.spread_vega[i], batch.theta[i] = option.spread_vega, option.theta
        batch.tilt[i] = option.tilt


@kernel
def reprice_batch(batch: Any, count: int) -> None:
    """Write `new_price` for the first places, whose `vol` has changed since they were valued."""
    whole_vectors = in_whole_vectors(count)
    _write_calls(batch, whole_vectors)
    for i in range(whole_vectors):
        batch.new_price[i] = _option_from_call(batch, i).price


@internal
def in_whole_vectors(count: int) -> int:
    return (count + _LANES - 1) // _LANES * _LANES


@internal
def _write_calls(batch: Any, count: int) -> None:
    for i in range(count):
        batch.d_plus[i] = d_plus_of(batch.k[i], batch.vol[i] * batch.root[i])
    for i in range(count):
        batch.density[i] = normal_pdf(batch.d_plus[i])
    for i in range(count):
        total_vol = batch.vol[i] * batch.root[i]
        call = call_from(batch.d_plus[i], batch.density[i], batch.ratio[i], total_vol)
        batch.call[i], batch.call_delta[i] = call.price, call.delta


@internal
def _option_from_call(batch: Any, i: int) -> Option:
    terms = _Terms(
        batch.years[i], batch.root[i], batch.k[i], batch.ratio[i], batch.sign[i], batch.vol[i],
        batch.forward[i], batch.discount[i],
    )  # fmt: skip
    return _option(terms, Call(batch.call[i], batch.call_delta[i], batch.density[i]))


@internal
def buckets_in(batch: Any, i: int) -> Buckets:
    """Place i of a batch that has been valued."""
    return Buckets(batch.near[i], batch.far[i])


@internal
def option_in(batch: Any, i: int) -> Option:
    """Place i of a batch that has been valued."""
    return Option(
        batch.price[i], batch.delta[i], batch.gamma[i], batch.day_gamma[i], batch.vega[i],
        batch.spread_vega[i], batch.theta[i], batch.tilt[i], batch.years[i],
    )  # fmt: skip
