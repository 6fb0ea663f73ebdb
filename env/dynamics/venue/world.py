"""Draws a stretch of a venue's world: the underlying, the truth, rivals' quotes and orders."""

import numpy as np

from env.dynamics.venue.activity import snapshot_times
from env.dynamics.venue.clock import clock_of
from env.dynamics.venue.estimate import estimate_of
from env.dynamics.venue.listing import Listing, list_contracts
from env.dynamics.venue.model import board_of, model_of
from env.dynamics.venue.orders import draw_orders
from env.dynamics.venue.path import draw_path
from env.dynamics.venue.rivals import draw_rivals
from env.dynamics.venue.schedule import Schedule, schedule_of, usual_sessions
from env.dynamics.venue.tape import (
    DAY,
    DRAWN,
    EVENT,
    PRINT,
    QUOTE,
    TICK,
    Contracts,
    Spans,
    Surfaces,
    Tape,
    World,
    spans_of,
)
from env.dynamics.venue.truth import price_events
from env.numerics.arrays import Floats, Ints, Records
from env.numerics.thinning import evenly
from env.settings.venue_file import Values, Venue

_GRID_SECONDS = 900.0  # the factors move at least this often in a session
_START_DAYS = 91  # a draw starts within a quarter, so it meets every phase of the expiry cycles
_IDLE_QUOTES_A_DAY = 3_000  # enough for the filter, and few enough for training's inner loop
_WATCHED_SNAPSHOTS = 4  # a few whole chains tell the filter more than a day of prints does

_BLANK = np.array([(0.0, TICK, -1, np.nan, 1.0, 0.0, np.nan, 0.0, 0.0, *[np.nan] * 4)], EVENT)


def draw_world(
    venue: Venue, values: Values, days: int, step_seconds: float, latency: float,
    generator: np.random.Generator,
) -> World:  # fmt: skip
    """`days` sessions of steps, after one in which the maker only watches.

    The first step starts on a random day of the week, with the underlying at its typical price.
    The marks are the truth. `values` may hold the stresses `shift.*` and `shock.*`.
    Snapshots are thinned, to one a step and to some of the strikes in which nothing trades.
    """
    if venue.snapshot_seconds and venue.snapshot_seconds < min(step_seconds, _GRID_SECONDS):
        venue = venue.model_copy(update={"snapshot_seconds": min(step_seconds, _GRID_SECONDS)})
    midnight = DAY * (venue.fitted_until // DAY + 7 * generator.integers(_START_DAYS // 7))
    first = int(generator.integers(len(venue.week.weekdays)))
    sessions = usual_sessions(venue.week, midnight, first + days + 1)[first:]
    schedule = schedule_of(sessions, step_seconds, watched=1)
    tape, spans, truth, settlement = _draw(venue, values, schedule, generator)
    estimate, feed = estimate_of(venue, tape, spans, latency)
    return World(tape, spans, estimate, feed, truth, settlement, values["rate"])


def draw_tape(
    venue: Venue, values: Values, sessions: Floats, step_seconds: float,
    generator: np.random.Generator,
) -> Tape:  # fmt: skip
    """The events of these sessions, each a row of open and close, with no maker's view of them."""
    return _draw(venue, values, schedule_of(sessions, step_seconds), generator, for_a_maker=False)[
        0
    ]


def _draw(
    venue: Venue, values: Values, schedule: Schedule, generator: np.random.Generator,
    for_a_maker: bool = True,
) -> tuple[Tape, Spans, Surfaces, Floats]:  # fmt: skip
    sessions, edges, day = schedule
    clock, model = clock_of(venue.week, values), model_of(venue.terms, values)
    contracts = list_contracts(venue, venue.typical.spot, sessions)
    snapshots = snapshot_times(venue, sessions)[0] if venue.kind == "snapshots" else edges[:0]
    snapshots = snapshots[max(snapshots.searchsorted(edges[0], "right") - _WATCHED_SNAPSHOTS, 0) :]
    expiries = contracts.expiry[contracts.expiry <= edges[-1]]
    grid = [schedule_of(sessions, _GRID_SECONDS).edges, edges, snapshots, expiries]
    times = np.unique(np.concatenate(grid))
    path = draw_path(model, values, clock, times, venue.typical.spot, edges[0], generator)
    orders = draw_orders(venue, values, sessions, contracts, path.spot_at, generator)
    if venue.kind == "snapshots":
        most = _IDLE_QUOTES_A_DAY * (day[-1] + 1.0) if for_a_maker else np.inf
        events = _snapshots(
            venue, contracts, snapshots, orders[orders["time"] >= snapshots[0]], most
        )
    else:
        events = _events(orders, PRINT)
    tape = Tape(contracts, events, edges, day)
    spans = spans_of(tape if for_a_maker else tape._replace(edges=edges[:0]))
    rivals = draw_rivals(venue, values, len(contracts.strike), generator)
    board, clocks = board_of(contracts, clock), clock.at(events["time"])
    truth = price_events(model, board, path, rivals, tape, clocks, spans, generator)
    settled = contracts.expiry <= edges[-1]
    return tape, spans, truth, np.where(settled, path.spot_at(contracts.expiry), np.nan)


def _events(orders: Records, kind: int) -> Records:
    events = np.repeat(_BLANK, len(orders))
    _write(events, np.arange(len(orders)), orders, kind)
    return events


def _write(events: Records, places: Ints, orders: Records, kind: int) -> None:
    events["kind"][places] = kind
    for name in orders.dtype.names or ():
        events[name][places] = orders[name]


def _snapshots(
    venue: Venue, contracts: Contracts, times: Floats, orders: Records, most: float
) -> Records:
    """At each time a TICK, QUOTEs, and the orders since the last.

    A listed contract is quoted where it trades, and at all times if about `most` quotes allow.
    A quote's `repeats` is the number of contracts that it stands for.
    """
    listed = Listing.of(venue).listed_from(contracts.expiry) <= times[:, None]
    listed &= times[:, None] < contracts.expiry
    of_order, numbers = times.searchsorted(orders["time"]), np.arange(len(times) + 1)
    share, traded = min(most / max(listed.sum(), 1), 1.0), np.zeros_like(listed)
    traded[of_order, orders["contract"]] = True
    quoted = traded | (listed & evenly(np.arange(len(contracts.expiry)) // 2, share))
    snapshot, contract = np.nonzero(quoted)
    quotes_before, orders_before = snapshot.searchsorted(numbers), of_order.searchsorted(numbers)
    starts = numbers + quotes_before + orders_before
    events = np.repeat(_BLANK, starts[-1])
    events["time"] = np.repeat(times, np.diff(starts))
    places = np.arange(len(snapshot)) + (numbers + 1 + orders_before)[snapshot]
    events["kind"][places], events["contract"][places] = QUOTE, contract
    events["repeats"][places] = np.where(traded[quoted], 1.0, 1.0 / share)
    places = np.arange(len(orders)) + of_order + 1 + quotes_before[of_order + 1]
    _write(events, places, orders, DRAWN)
    return events
