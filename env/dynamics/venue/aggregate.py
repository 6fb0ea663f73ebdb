"""A few dozen events that stand for all the orders between two snapshots."""

import numpy as np
from scipy.special import ndtri

from env.dynamics.venue.tape import EVENT
from env.numerics.arrays import Floats, Ints, Records
from env.settings.venue_file import Values

ORDER = np.dtype([(name, EVENT[name]) for name in ("time", "contract", "side", "size", "repeats")])

SLICES = 24  # a snapshot's volume is cut into this many, each in one contract
UNIFORMS = 6  # the random numbers that a slice takes


def orders_of_slices(
    values: Values, lot: float, times: Floats, contract: Ints, volume: Floats, uniforms: Floats
) -> Records:
    """Two events for each slice of volume, a buy and a sell in either order.

    An event is `repeats` orders of one size. Sizes are lognormal, and repeats are rounded at
    random, so that the volume is right on average. Events with no orders are left out.
    """
    lean, first, size, rounding = uniforms[:, :1], uniforms[:, 1:2], *np.hsplit(uniforms[:, 2:], 2)
    side = np.where(first < 0.5, 1.0, -1.0) * [1.0, -1.0]
    share = 0.5 + side * values["sides.imbalance"] * (lean - 0.5)
    # Every event has the same share of the volume, so its size is that of a random unit traded.
    spread = values["sizes.log_spread"]
    size = values["sizes.p50"] * np.exp(spread * (spread + ndtri(size)))
    size = lot * np.maximum(np.rint(size / lot), 1.0)
    repeats = np.floor(volume[:, None] * share / size + rounding)
    orders = np.empty(side.shape, ORDER)
    orders["time"], orders["contract"] = times[:, None], contract[:, None]
    orders["side"], orders["size"], orders["repeats"] = side, size, repeats
    return orders.ravel().compress(((repeats > 0.0) & (contract[:, None] >= 0)).ravel())


def orders_of_volume(
    values: Values,
    lot: float,
    times: Floats,
    volume: Floats,
    generator: np.random.Generator,
) -> Records:
    """Orders for recorded volumes, given a row for each contract at each snapshot, in time order.

    An order's `contract` is the index of its row. Each snapshot takes the same count of random
    numbers, so its orders depend on nothing later.
    """
    moments, starts = np.unique(times, return_index=True)
    uniforms = generator.random((len(moments), SLICES, UNIFORMS + 1))
    rows, totals = np.full((len(moments), SLICES), -1), np.zeros(len(moments))
    for index, traded in enumerate(np.split(volume, starts)[1:]):
        so_far = np.cumsum(traded)
        if so_far[-1] > 0.0:
            points = (np.arange(SLICES) + uniforms[index, :, -1]) / SLICES * so_far[-1]
            rows[index], totals[index] = starts[index] + so_far.searchsorted(points), so_far[-1]
    return orders_of_slices(
        values,
        lot,
        np.repeat(moments, SLICES),
        rows.ravel(),
        np.repeat(totals / SLICES, SLICES),
        uniforms[:, :, :-1].reshape(-1, UNIFORMS),
    )
