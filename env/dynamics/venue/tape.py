"""One stretch of a venue's world as arrays. A simulation and a recording have the same form.

Times are seconds since 1970, UTC. Prices are in currency for one unit of the underlying, and
sizes are in the file's units. A volatility is Black's, for a year of 365 calendar days.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from env.numerics.arrays import Floats, Ints, Records

DAY = 86_400.0
YEAR = 365.0 * DAY

# The kinds of event. A snapshot is one TICK, then its QUOTEs, then its DRAWN orders, at one time.
TICK = 0  # the underlying's price, and nothing else
QUOTE = 1  # the rivals' best bid and ask in one contract
PRINT = 2  # an order that a rival filled, which everyone sees afterwards
DRAWN = 3  # orders that stand for the volume between two snapshots. Nobody sees them

EVENT = np.dtype(
    [
        ("time", np.float64),
        ("kind", np.int32),
        ("contract", np.int32),  # -1 in a TICK
        ("underlying", np.float64),
        ("unit", np.float64),  # the currency in a price of 1 as the file writes it: 1, or a coin
        ("side", np.float64),  # the customer's: 1 buys, -1 sells, 0 is not known
        ("price", np.float64),
        ("size", np.float64),
        ("repeats", np.float64),  # the orders of this size that the event stands for
        ("bid", np.float64),  # the rivals' quote at that moment. These four are NaN if not known
        ("ask", np.float64),
        ("bid_size", np.float64),
        ("ask_size", np.float64),
    ]
)


class Contracts(NamedTuple):
    """A value a contract, in order of expiry."""

    expiry: Floats
    strike: Floats
    call: NDArray[np.bool_]


class Tape(NamedTuple):
    """Events in order of time, from some while before the first decision up to the last.

    Step t runs from `edges[t]` to `edges[t + 1]`. It holds the events after the first, up to and
    including the second. Earlier events only bring the maker's estimate up to date.
    """

    contracts: Contracts
    events: Records
    edges: Floats
    day: Ints  # each step's session, counted from 0


class Spans(NamedTuple):
    """The edges at which a contract could be held: after its first event, and before its expiry.

    Its value at edge t, for `first <= t < last`, has the index `offset + t` in a `Surfaces`. So
    memory grows with a tape's length, and not with its length times all its contracts.
    """

    first: Ints
    last: Ints
    offset: Ints
    size: int


class Surfaces(NamedTuple):
    """What every contract is worth by one opinion, as a volatility and a forward."""

    vol: Floats  # these two at the edges, laid out by `Spans`
    forward: Floats
    underlying: Floats  # a value an edge
    event_vol: Floats  # these two of each event's contract. They are not read for a TICK
    event_forward: Floats


class Feed(NamedTuple):
    """What else the maker has gathered from the public events. It never looks ahead."""

    side: Floats  # each event's, signed by its quote or by the estimate where the tape has none
    half_spread: Floats  # the rivals' likely one in each event's contract, as a volatility
    doubt: Floats  # the standard deviation of the estimate's error there, likewise
    rival_bid: Floats  # the rivals' latest known quote there, moved with the underlying, or NaN
    rival_ask: Floats
    level: Floats  # a value an edge from here on: the vol at the money, about a month out
    slope: Floats  # that vol less the one about a week out
    skew: Floats  # the vol one standard deviation above the forward, less the one as far below
    level_doubt: Floats
    spread_ratio: Floats  # the rivals' recent spreads over their usual ones
    front_expiry: Floats  # the nearest with an event seen, or 0. The rest are of that expiry
    front_days: Floats  # on the clock
    level_drift: Floats  # its log vol's expected change in a day, in usual such changes
    skew_drift: Floats  # this and the next: likewise, of the slope and the curvature of that
    curve_drift: Floats


class World(NamedTuple):
    """A tape, the maker's view of it, and the marks, which the maker never sees.

    `estimate` and `feed` hold, for an event or an edge, only what was public one latency earlier.
    `marks` is the truth in a simulation, and looks both ways in a recording.
    """

    tape: Tape
    spans: Spans
    estimate: Surfaces
    feed: Feed
    marks: Surfaces
    settlement: Floats  # the underlying at each contract's expiry. NaN if that is after the tape
    rate: float  # a year, continuous. A price is Black's on the forward, discounted at this


def spans_of(tape: Tape) -> Spans:
    """Where each contract's values lie."""
    events, count = tape.events, len(tape.contracts.expiry)
    of_options = events["contract"] >= 0
    seen = np.full(count, np.inf)
    np.minimum.at(seen, events["contract"][of_options], events["time"][of_options])
    first = np.searchsorted(tape.edges, seen)
    last = np.maximum(np.searchsorted(tape.edges, tape.contracts.expiry), first)
    ends = np.cumsum(last - first)
    return Spans(first, last, ends - last, int(ends[-1]) if count else 0)
