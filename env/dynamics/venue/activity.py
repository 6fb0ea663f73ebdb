"""When orders come: a level for each day, a profile within it, and bursts."""

from itertools import accumulate

import numpy as np

from env.dynamics.venue.listing import Listing
from env.dynamics.venue.schedule import weekday_of
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Values, Venue

PARTS_OF_DAY = 12
ECHO_SECONDS = np.array([0.01, 0.1, 1.0, 10.0, 100.0, 1000.0])
KINDS_OF_DAY = ("arrivals.weekend", "arrivals.expiry_day")

PROFILE = [f"arrivals.profile.{part:02}" for part in range(PARTS_OF_DAY)]
ECHOES = [f"arrivals.echo.{seconds:g}s" for seconds in ECHO_SECONDS]

_SATURDAY = 5


def shares(values: Values, names: list[str]) -> Floats:
    """These values, scaled to sum to 1. Each is drawn on its own, so they seldom do."""
    weights = np.maximum([values[name] for name in names], 1e-12)
    return weights / weights.sum()


def kinds_of_day(listing: Listing, sessions: Floats) -> Floats:
    """A row a session, with a 1 for each of KINDS_OF_DAY that it is."""
    weekday = weekday_of(sessions.mean(axis=1))
    return np.column_stack([weekday >= _SATURDAY, weekday == listing.expires[1]]).astype(float)


def daily_activity(
    venue: Venue, values: Values, sessions: Floats, generator: np.random.Generator
) -> Floats:
    """Each session's flow over that of a usual day. Its logarithm is an AR(1) process."""
    swings = _persistent(values["arrivals.daily_memory"], len(sessions), generator)
    by_kind = kinds_of_day(Listing.of(venue), sessions) @ np.log([values[k] for k in KINDS_OF_DAY])
    length = (sessions[:, 1] - sessions[:, 0]) / venue.week.seconds
    level = np.exp(values["arrivals.daily_swing"] * swings + by_kind)
    return values.get("shift.orders", 1.0) * length * level


def order_times(
    venue: Venue, values: Values, sessions: Floats, generator: np.random.Generator
) -> Floats:
    """The sorted times of a Hawkes process, drawn a generation at a time.

    Each order sets off `arrivals.branching` others on average, after an exponential delay whose
    mean is one of ECHO_SECONDS. The clock stops between sessions.
    """
    branching, lengths = values["arrivals.branching"], sessions[:, 1] - sessions[:, 0]
    starts, total = np.cumsum(lengths) - lengths, lengths.sum()
    activity = daily_activity(venue, values, sessions, generator)
    unprompted = values["arrivals.orders"] * (1.0 - branching) * activity
    counts = generator.poisson(np.outer(unprompted, shares(values, PROFILE)))
    day, part = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), PARTS_OF_DAY)
    generations = [starts[day] + lengths[day] * (part + generator.random(len(day))) / PARTS_OF_DAY]
    echoes = np.cumsum(shares(values, ECHOES))[:-1]
    while len(parents := generations[-1]):
        count = generator.poisson(branching * len(parents))
        parent, scale = generator.random((2, count))
        delays = generator.standard_exponential(count) * ECHO_SECONDS[echoes.searchsorted(scale)]
        generations.append(parents[(parent * len(parents)).astype(np.int64)] + delays)
    # Echoes past the end wrap around, and stand for those of orders before the start.
    clock = np.sort(np.concatenate(generations) % total)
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
    opens, closes = sessions[day].T
    since = np.maximum(np.append(opens[0], times[:-1]), opens)
    parts = np.linspace(0.0, 1.0, PARTS_OF_DAY + 1)
    so_far = np.append(0.0, np.cumsum(shares(values, PROFILE)))
    before, after = np.interp((np.stack([since, times]) - opens) / (closes - opens), parts, so_far)
    activity = daily_activity(venue, values, sessions, generator)[day]
    size = values["arrivals.burst"]
    bursts = np.exp(size * _persistent(values["arrivals.burst_memory"], len(times), generator))
    volume = values["arrivals.volume"] * activity * (after - before) * bursts / np.exp(size**2 / 2)
    return times[times > since], volume[times > since]


def _persistent(memory: float, count: int, generator: np.random.Generator) -> Floats:
    """A stationary AR(1) series with a variance of 1."""
    shocks = generator.standard_normal(count)
    shocks[1:] *= np.sqrt(1.0 - memory**2)
    return np.array(list(accumulate(shocks.tolist(), lambda last, shock: memory * last + shock)))
