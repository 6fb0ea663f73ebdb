"""Customers' orders on a simulated venue: when, in which contract, on which side and how large."""

import math
from collections.abc import Callable

import numpy as np

from env.dynamics.venue.activity import order_times, snapshot_volumes
from env.dynamics.venue.aggregate import ORDER, SLICES, UNIFORMS, orders_of_slices
from env.dynamics.venue.choice import choose_contracts
from env.dynamics.venue.following import draw_sides, repeat_contracts, size_levels
from env.dynamics.venue.tape import Contracts
from env.numerics.arrays import Floats, Ints, Records
from env.settings.venue_file import Values, Venue

SIZE_LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99])
SIZES = [f"sizes.p{100 * level:.0f}" for level in SIZE_LEVELS]

# On a busier venue one record stands for several prints in a row, so that a day is quick to play.
MOST_PRINTS_A_DAY = 10_000
ONE_BY_ONE: Values = {"draw.most_prints": math.inf}  # add this to the values to have every print


def draw_orders(
    venue: Venue,
    values: Values,
    sessions: Floats,
    contracts: Contracts,
    underlying_at: Callable[[Floats], Floats],
    generator: np.random.Generator,
) -> Records:
    """The orders of these sessions, in order of time, as records of `ORDER`.

    Args:
        venue: One fitted to trades gives a record a print, and several may share a time. One
            fitted to snapshots gives a few dozen at each of `snapshot_times`.
        values: The venue's numbers for this draw. `shift.orders`, if there, multiplies the flow.
        sessions: A row of open and close for each, in seconds since 1970.
        contracts: What `list_contracts` gave for these sessions.
        underlying_at: The underlying's price at an array of times.
        generator: The source of every random number.
    """

    def choose(times: Floats) -> Ints:
        return choose_contracts(venue, values, sessions, contracts, times, underlying_at, generator)

    if venue.kind == "snapshots":
        times, volume = np.repeat(snapshot_volumes(venue, values, sessions, generator), SLICES, 1)
        uniforms = generator.random((len(times), UNIFORMS))
        lot = venue.terms.lot
        return orders_of_slices(values, lot, times, choose(times), volume / SLICES, uniforms)

    times = order_times(venue, values, sessions, generator)
    sweeps = generator.random(len(times)) < values["arrivals.sweep"]
    prints = np.ones(len(times), np.int64)
    prints[sweeps] += generator.geometric(1.0 - values["arrivals.sweep_on"], sweeps.sum())
    a_day = venue.typical.orders_a_day * values.get("shift.orders", 1.0)
    each = max(math.ceil(a_day / values.get("draw.most_prints", MOST_PRINTS_A_DAY)), 1)
    times = np.repeat(times, prints)[each // 2 :: each]
    contract = choose(times)
    times, contract = times[contract >= 0], contract[contract >= 0]

    repeat_contracts(values, times, contracts.expiry, contract, generator)
    side = draw_sides(values, contract, generator)
    size = sizes_at(venue, values, size_levels(values, len(times), generator, each))

    orders = np.empty(len(times), ORDER)
    orders["time"], orders["contract"], orders["side"] = times, contract, side
    orders["size"], orders["repeats"] = size, each
    return orders


def sizes_at(venue: Venue, values: Values, levels: Floats) -> Floats:
    """Quantiles of a print's size: log-linear up to the 99th percentile, then Pareto.

    They are whole lots, within the least and the largest size that was seen.
    """
    least, largest = venue.tables["sizes.range"]
    knots = np.log([least, *sorted(values[name] for name in SIZES)])
    body = np.interp(levels, np.append(0.0, SIZE_LEVELS), knots)
    beyond = np.maximum(np.log((1.0 - SIZE_LEVELS[-1]) / (1.0 - levels)), 0.0)
    size = np.exp(np.minimum(body + beyond / values["sizes.tail_index"], np.log(largest)))
    return venue.terms.lot * np.maximum(np.rint(size / venue.terms.lot), 1.0)
