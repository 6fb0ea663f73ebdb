"""Which contract an order is for: an expiry by its maturity, then a strike by its delta."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from env.dynamics.venue.listing import MATURITY_EDGES, Listing
from env.dynamics.venue.tape import DAY, YEAR, Contracts
from env.dynamics.venue.weights import persistent, shares
from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import compiled, kernel
from env.settings.venue_file import Values, Venue

MATURITIES = [f"contracts.days.{name}" for name in ("0-1", "1-3", "3-7", "7-21", "21-60", "60+")]
DELTAS = [f"contracts.delta.{name}" for name in ("0-5", "5-20", "20-40", "40-60", "60-80", "80+")]
# The buckets' edges as Black's d1 of a call, at the venue's typical vol.
DELTA_EDGES = np.array([NormalDist().inv_cdf(delta) for delta in (0.05, 0.2, 0.4, 0.6, 0.8)])
_ENDS = np.concatenate([[-3.5], DELTA_EDGES, [2.0]])
# In its last hours nearly every strike would have a delta of 0 or 100.
_LEAST_SECONDS = 0.5 * DAY


def deviation_of(vol: float, seconds_left: Floats) -> Floats:
    """The standard deviation of the log price at expiry, as the buckets of delta take it."""
    return vol * np.sqrt(np.maximum(seconds_left, _LEAST_SECONDS) / YEAR)


def delta_buckets(moneyness: Floats, deviation: Floats, call: NDArray[np.bool_]) -> Ints:
    """The index into DELTAS of options whose log of strike over spot is `moneyness`."""
    d1 = 0.5 * deviation - moneyness / deviation
    return DELTA_EDGES.searchsorted(np.where(call, d1, -d1))


def choose_contracts(
    venue: Venue,
    values: Values,
    sessions: Floats,
    contracts: Contracts,
    times: Floats,
    underlying_at: Callable[[Floats], Floats],
    generator: np.random.Generator,
) -> Ints:
    """An index into `list_contracts` for each time, or -1 where nothing is listed.

    Each listed expiry has its maturity's weight. Each bucket of delta that holds a strike has its
    own, shared evenly. The log of each weight is an AR(1) process over the sessions.
    """
    expiries, first = np.unique(contracts.expiry[::2], return_index=True)

    def by_day(names: list[str], swing: str) -> Floats:
        memory = values.get(f"{swing}_memory", 0.0)
        swings = np.column_stack([persistent(memory, len(sessions), generator) for _ in names])
        return shares(values, names) * np.exp(values[swing] * swings)

    return _choose(
        times,
        np.log(underlying_at(times)),
        np.maximum(sessions[:, 0].searchsorted(times) - 1, 0),
        generator.random((len(times), 4)),
        by_day(MATURITIES, "contracts.days.swing"),
        by_day(DELTAS, "contracts.delta.swing"),
        values["contracts.calls"],
        venue.typical.vol,
        expiries,
        Listing.of(venue).listed_from(expiries),
        np.append(first, len(contracts.strike) // 2),
        np.log(contracts.strike[::2]),
    )


@compiled
def _choose(
    times: Floats,
    log_spot: Floats,
    day: Ints,
    uniforms: Floats,
    by_maturity: Floats,
    by_delta: Floats,
    calls: float,
    vol: float,
    expiries: Floats,
    listed_from: Floats,
    first_strike: Ints,
    log_strikes: Floats,
) -> Ints:
    chosen = np.empty(len(times), np.int64)
    weights = np.empty(max(len(expiries), len(_ENDS)))
    ends = np.empty(len(_ENDS), np.int64)
    buckets = len(_ENDS) - 1
    for i in range(len(times)):
        bucket = 0
        for e in range(len(expiries)):
            left = expiries[e] - times[i]
            while bucket < len(MATURITY_EDGES) and left > MATURITY_EDGES[bucket]:
                bucket += 1
            trades = left > 0.0 and listed_from[e] <= times[i]
            weights[e] = by_maturity[day[i], bucket] if trades else 0.0
        expiry = _pick(weights, len(expiries), uniforms[i, 0])
        if expiry < 0:
            chosen[i] = -1
            continue
        low, high = first_strike[expiry], first_strike[expiry + 1]
        call = uniforms[i, 1] < calls
        deviation = vol * np.sqrt(max(expiries[expiry] - times[i], _LEAST_SECONDS) / YEAR)
        # In order of strike, a put's delta grows and a call's falls.
        strike = low
        for end in range(buckets + 1):
            d1 = _ENDS[buckets - end] if call else -_ENDS[end]
            edge = log_spot[i] + deviation * (0.5 * deviation - d1)
            while strike < high and log_strikes[strike] < edge:
                strike += 1
            ends[end] = strike
        # The outer buckets have no end, so each holds a strike however near the expiry is.
        ends[0] = max(min(ends[0], ends[1] - 1), low)
        ends[buckets] = min(max(ends[buckets], ends[buckets - 1] + 1), high)
        for b in range(buckets):
            weight = by_delta[day[i], buckets - 1 - b if call else b]
            weights[b] = weight if ends[b + 1] > ends[b] else 0.0
        b = _pick(weights, buckets, uniforms[i, 2])
        strike = ends[b] + int(uniforms[i, 3] * (ends[b + 1] - ends[b]))
        chosen[i] = 2 * strike + (0 if call else 1)
    return chosen


@kernel
def _pick(weights: Floats, count: int, uniform: float) -> int:
    """One of the first `count`, in proportion to its weight, or -1 if none has any."""
    total = 0.0
    for index in range(count):
        total += weights[index]
    left, picked = uniform * total, -1
    for index in range(count):
        if weights[index] > 0.0:
            picked, left = index, left - weights[index]
            if left < 0.0:
                break
    return picked
