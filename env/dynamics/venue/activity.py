"""When orders come: a level for each day, a profile within it, and bursts."""

import numpy as np

from env.dynamics.venue.bursts import crowd_seconds, echoes_of, unprompted_share, with_echoes
from env.dynamics.venue.listing import Listing
from env.dynamics.venue.schedule import weekday_of
from env.dynamics.venue.tape import DAY
from env.dynamics.venue.weights import persistent, shares
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import TradingWeek, Values, Venue

PARTS_OF_DAY = 12
KINDS_OF_DAY = ("arrivals.weekend", "arrivals.expiry_day")

PROFILE = [f"arrivals.profile.{part:02}" for part in range(PARTS_OF_DAY)]

_LEAD_IN = 5_000.0  # seconds of orders before the first session, whose echoes reach into it
_SATURDAY = 5
_HOUR = 3_600.0


def kinds_of_day(listing: Listing, sessions: Floats) -> Floats:
    """A row a session, with a 1 for each of KINDS_OF_DAY that it is."""
    weekday = weekday_of(sessions.mean(axis=1))
    return np.column_stack([weekday >= _SATURDAY, weekday == listing.expires[1]]).astype(float)


def parts_of_day(week: TradingWeek, sessions: Floats) -> Floats:
    """A row a session, of the edges of its PARTS_OF_DAY. One cut short has parts of no length.

    >>> week = TradingWeek(opens=0, seconds=86_400, weekdays=tuple(range(7)))
    >>> (parts_of_day(week, np.array([[5.0, 24.0]]) * 3_600)[0, :5] / 3_600).tolist()
    [5.0, 5.0, 5.0, 6.0, 8.0]
    """
    opens, closes = sessions.T
    start = (
        np.rint((sessions.mean(axis=1) - week.opens - week.seconds / 2) / DAY) * DAY + week.opens
    )
    if week.seconds < DAY:  # summer time moves a whole session by an hour
        moved = (np.abs(opens - start) == _HOUR) & (closes != start + week.seconds)
        start = np.where(moved, opens, start)
    edges = start[:, None] + np.linspace(0.0, week.seconds, PARTS_OF_DAY + 1)
    edges[:, 0], edges[:, -1] = opens, closes
    return np.clip(edges, opens[:, None], closes[:, None])


def open_seconds(sessions: Floats, times: Floats) -> Floats:
    """The reading at these times of a clock that runs only in the sessions."""
    ends = np.cumsum(sessions[:, 1] - sessions[:, 0])
    readings = np.column_stack([np.append(0.0, ends[:-1]), ends])
    return np.interp(times, sessions.ravel(), readings.ravel())


def usual_flow(week: TradingWeek, listing: Listing, values: Values, sessions: Floats) -> Floats:
    """The flow in each of `parts_of_day`, over that of a whole ordinary day, before any swing."""
    factors = np.log([values.get(kind, 1.0) for kind in KINDS_OF_DAY])
    by_kind = np.exp(kinds_of_day(listing, sessions) @ factors)
    lengths = np.diff(parts_of_day(week, sessions)) * PARTS_OF_DAY / week.seconds
    return by_kind[:, None] * lengths * shares(values, PROFILE)


def drawn_flow(
    venue: Venue, values: Values, sessions: Floats, generator: np.random.Generator
) -> Floats:
    """`usual_flow`, times a level for each session whose logarithm is an AR(1) process."""
    swings = persistent(values["arrivals.daily_memory"], len(sessions), generator)
    level = values.get("shift.orders", 1.0) * np.exp(values["arrivals.daily_swing"] * swings)
    return level[:, None] * usual_flow(venue.week, Listing.of(venue), values, sessions)


def order_times(
    venue: Venue, values: Values, sessions: Floats, generator: np.random.Generator
) -> Floats:
    """The sorted times of the orders. The clock of their echoes stops between sessions."""
    lengths = np.diff(sessions)[:, 0]
    starts, total = np.cumsum(lengths) - lengths, lengths.sum()
    flow = drawn_flow(venue, values, sessions, generator)
    flow = np.append(flow[0].sum() * _LEAD_IN / lengths[0], flow)
    edges = open_seconds(sessions, parts_of_day(venue.week, sessions))
    counts = generator.poisson(values["arrivals.orders"] * unprompted_share(values) * flow)
    since, until = np.append(-_LEAD_IN, edges[:, :-1]), np.append(0.0, edges[:, 1:])
    unprompted = np.sort(generator.uniform(np.repeat(since, counts), np.repeat(until, counts)))
    window = crowd_seconds(venue.typical.orders_a_day / venue.week.seconds)
    clock = with_echoes(unprompted, echoes_of(values), window, generator)
    clock = clock[(clock > 0.0) & (clock < total)]
    day = starts.searchsorted(clock, side="right") - 1
    return sessions[day, 0] + (clock - starts[day])


def snapshot_times(venue: Venue, sessions: Floats) -> tuple[Floats, Ints]:
    """When a simulated venue is seen, and in which session: at the open, and up to the close."""
    seconds = venue.snapshot_seconds or venue.week.seconds
    each = [np.append(np.arange(opens, closes, seconds), closes) for opens, closes in sessions]
    times, first = np.unique(np.concatenate(each), return_index=True)
    return times, np.repeat(np.arange(len(each)), [len(day) for day in each])[first]


def snapshot_volumes(
    venue: Venue, values: Values, sessions: Floats, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """The times of the snapshots that follow some trading, and the volume up to each."""
    times, day = snapshot_times(venue, sessions)
    since = np.maximum(np.append(sessions[0, 0], times[:-1]), sessions[day, 0])
    flow = np.pad(drawn_flow(venue, values, sessions, generator), ((0, 0), (1, 0)))
    edges = parts_of_day(venue.week, sessions).ravel()
    before, after = np.interp(np.stack([since, times]), edges, np.cumsum(flow))
    size = values["arrivals.burst"]
    bursts = np.exp(size * persistent(values["arrivals.burst_memory"], len(times), generator))
    volume = values["arrivals.volume"] * (after - before) * bursts / np.exp(size**2 / 2)
    return times[times > since], volume[times > since]
