"""When a maker decides: every so many seconds of each session, and at its close."""

from typing import NamedTuple

import numpy as np

from env.dynamics.venue.tape import DAY
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import TradingWeek

_WEEKDAY_OF_1970 = 3


class Schedule(NamedTuple):
    """`sessions` has a row of open and close for each, from the first that the maker watches."""

    sessions: Floats
    edges: Floats
    day: Ints


def weekday_of(times: Floats) -> Floats:
    """The day of the week in UTC. Monday is 0."""
    return (times // DAY + _WEEKDAY_OF_1970) % 7


def usual_sessions(week: TradingWeek, start: float, count: int) -> Floats:
    """The open and close of the first sessions that open at `start` or later, with no holidays."""
    days = np.ceil((start - week.opens) / DAY) + np.arange(7 * (count // len(week.weekdays) + 1))
    opens = days[np.isin(weekday_of(days * DAY), week.weekdays)][:count] * DAY + week.opens
    return np.column_stack([opens, opens + week.seconds])


def schedule_of(sessions: Floats, step_seconds: float, watched: int = 0) -> Schedule:
    """The steps of these sessions, but for the first `watched`, in which the maker only looks on.

    Where a market closes, a day's first step is the night before it.

    >>> schedule_of(np.array([[0.0, 100.0], [500.0, 600.0]]), 60.0, watched=1).edges
    array([100., 500., 560., 600.])
    """
    edges, day = [sessions[watched - 1, 1:] if watched else sessions[0, :1]], []
    for index, (opens, closes) in enumerate(sessions[watched:]):
        times = np.append(np.arange(opens, closes, step_seconds), closes)
        edges.append(times[times > edges[-1][-1]])
        day.append(np.full(len(edges[-1]), index))
    return Schedule(sessions, np.concatenate(edges), np.concatenate(day))
