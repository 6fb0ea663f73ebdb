"""The highest prices, free of static arbitrage, that lie at or under a board's asks.

With the forward scaled to 1 and puts turned into calls by parity, prices are free of static
arbitrage if they start from 1 at a strike of 0, fall, are convex in the strike, and do not fall
with maturity (Davis and Hobson, "The range of traded option prices", 2007). The highest such prices
under the asks are, for each expiry, the lower convex hull of its own asks and all later ones. So
quotes can be traded for an arbitrage exactly if a bid is above that hull, or an ask under its
contract's intrinsic value.
"""

import numpy as np

from env.markets.board.pricing import Contracts
from env.numerics.arrays import Floats
from env.numerics.compiler import inlined, kernel


def blank_hulls(contracts: int) -> Floats:
    """Scratch for `ceilings`: the strikes and the prices of two hulls' corners."""
    return np.empty((2, 2, contracts + 2))


@kernel
def ceilings(
    contracts: Contracts, forward: Floats, scale: Floats, ask: Floats, hulls: Floats, out: Floats
) -> None:
    """Write the price above which each contract's bid could be sold for an arbitrage.

    `forward` and `scale`, the premium of a payoff of one forward, have a value an expiry. An ask
    of infinity is none. It takes one pass over each expiry and the hull of the later ones.
    """
    later_corners = 0
    for m in range(len(forward) - 1, -1, -1):
        own = slice(contracts.starts[m], contracts.starts[m + 1])
        strike, put, asks, ceiling = contracts.strike[own], contracts.put[own], ask[own], out[own]
        x, y = hulls[m % 2, 0], hulls[m % 2, 1]
        later_x, later_y = hulls[1 - m % 2, 0], hulls[1 - m % 2, 1]
        per_forward, per_scale = 1.0 / forward[m], 1.0 / scale[m]

        x[0], y[0], corners, later = 0.0, 1.0, 1, 1
        for i in range(len(strike)):
            moneyness = strike[i] * per_forward
            while later < later_corners and later_x[later] < moneyness:
                corners = _extend(x, y, corners, later_x[later], later_y[later])
                later += 1
            as_call = asks[i] * per_scale + put[i] * (1.0 - moneyness)
            corners = _extend(x, y, corners, moneyness, as_call)
        for rest in range(later, later_corners):
            corners = _extend(x, y, corners, later_x[rest], later_y[rest])
        later_corners = corners

        x[corners], y[corners] = np.inf, y[corners - 1]  # level beyond the cheapest ask
        left, slope = 0, (y[1] - y[0]) / x[1]
        for i in range(len(strike)):
            moneyness = strike[i] * per_forward
            while x[left + 1] < moneyness:
                left += 1
                slope = (y[left + 1] - y[left]) / (x[left + 1] - x[left])
            as_call = y[left] + slope * (moneyness - x[left])
            ceiling[i] = scale[m] * (as_call - put[i] * (1.0 - moneyness))


@inlined
def _extend(x: Floats, y: Floats, corners: int, new_x: float, new_y: float) -> int:
    """Add a point at the right of a falling convex hull. Returns its number of corners."""
    last = corners - 1
    if not new_y < y[last]:
        return corners
    while last > 0 and (y[last] - y[last - 1]) * (new_x - x[last]) >= (new_y - y[last]) * (
        x[last] - x[last - 1]
    ):
        last -= 1
    x[last + 1], y[last + 1] = new_x, new_y
    return last + 2
