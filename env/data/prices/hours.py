"""The hours that a file's days have, and the signs that they are on an unexpected clock."""

from typing import NamedTuple

import numpy as np

from env.data.exchanges import US_EXCHANGE, US_HOURS, Exchange
from env.errors import InputError
from env.numerics.arrays import Floats, Ints
from env.numerics.clock import DAY, HOUR, MINUTE, SECOND

_HALF_HOUR = 30 * MINUTE
_US_OPEN, _US_CLOSE = (time.seconds * SECOND for time in US_HOURS)
SLACK = 5 * MINUTE  # times this close count as the same open or close


class Session(NamedTuple):
    """Microseconds from midnight. An overnight session opens before zero."""

    opens: int
    closes: int
    is_us: bool = False
    exchange: Exchange | None = None
    """Whose calendar gives the half days, where it is sure which exchange this is."""

    def __str__(self) -> str:
        opens, closes = self.opens % DAY // MINUTE, -(-self.closes // MINUTE)
        return f"{opens // 60:02}:{opens % 60:02}-{closes // 60:02}:{closes % 60:02}"

    @property
    def is_whole_day(self) -> bool:
        """Whether each day begins as the one before it ends."""
        return self.closes - self.opens == DAY


US_SESSION = Session(_US_OPEN, _US_CLOSE, True, US_EXCHANGE)
_US_EXTENDED = Session(4 * HOUR, 20 * HOUR)


def _day_spans(clock: Ints) -> tuple[Ints, Ints]:
    """Each day's first and last time of day."""
    clock = np.sort(clock, kind="stable")  # a clock that is put back repeats an hour
    firsts = np.flatnonzero(np.diff(clock // DAY, prepend=clock[0] // DAY - 1))
    ends = np.append(firsts[1:], len(clock))
    return clock[firsts] % DAY, clock[ends - 1] % DAY


def usual_hours(clock: Ints) -> Session:
    """The hours of a day that is long among the file's days, but no freak."""
    firsts, lasts = _day_spans(clock)
    lengths = lasts - firsts
    day = np.argsort(lengths, kind="stable")[int(np.ceil(0.75 * (len(lengths) - 1)))]
    return Session(int(firsts[day]), int(lasts[day]))


def trades_at_every_hour(clock: Ints, bar: int) -> bool:
    """Whether most of the file lies in runs of 24 hours or more with no hour missing."""
    period = max(HOUR, bar)
    periods = clock // period
    periods = periods[np.diff(periods, prepend=periods[0] - 1) > 0]
    in_a_day = DAY // period
    breaks = np.flatnonzero(np.diff(periods) > 1)
    runs = np.diff(np.concatenate([[-1], breaks, [len(periods) - 1]]))
    return bool(runs[runs >= in_a_day].sum() > len(periods) / 2)


def regular_open(clock: Ints, prices: Floats, usual: Session, slack: int) -> int:
    """When the regular session opens within extended hours: 09:30, unless there is evidence."""
    opens, closes = (round(time / HOUR) * HOUR for time in usual[:2])
    on_the_hour = max(abs(opens - usual.opens), abs(closes - usual.closes)) <= slack
    if on_the_hour and closes - opens == _US_EXTENDED.closes - _US_EXTENDED.opens:
        return _US_OPEN + opens - _US_EXTENDED.opens

    # Prices wake at the open, and rest at the close.
    half_hours, width = clock[1:] % DAY // _HALF_HOUR, (_US_CLOSE - _US_OPEN) // _HALF_HOUR
    activity = np.bincount(half_hours, np.sqrt(np.abs(np.diff(np.log(prices)))), minlength=48)
    rows = np.bincount(half_hours, minlength=48)
    totals = np.convolve(activity, np.ones(width), "valid")
    rises = np.diff(activity, prepend=0) * (np.minimum(rows, np.roll(rows, 1)) > 0)
    edges = rises[:-width] - rises[width:]
    us_open, chance = _US_OPEN // _HALF_HOUR, 3 / np.sqrt(max(rows.max(), 1))
    if edges.max() - edges[us_open] > (0.3 + chance) * totals.max() / width:
        return int(edges.argmax()) * _HALF_HOUR
    busier_elsewhere = totals.max() > (1.25 + chance / 4) * totals[us_open]
    return int(totals.argmax()) * _HALF_HOUR if busier_elsewhere else _US_OPEN


def require_new_york_clock(opens: int, source: str) -> None:
    """Refuse extended hours whose regular session does not open at 09:30."""
    if opens != _US_OPEN:
        raise InputError(
            f"{source} has extended hours, and its regular session seems to be "
            f"{Session(opens, opens + _US_CLOSE - _US_OPEN)}, not New York's 09:30-16:00. Give "
            "the zone of its times with --timezone, or its regular hours with --session."
        )


def refuse_shifting_hours(clock: Ints, source: str) -> None:
    """Days of one length that start an hour apart are on a clock without daylight saving."""
    firsts, lasts = _day_spans(clock)
    full = firsts[lasts - firsts > np.median(lasts - firsts) - SLACK]
    shifted = np.abs(full - full.min() - HOUR) < SLACK
    if shifted.any() and abs(np.ptp(lasts[np.isin(firsts, full)]) - HOUR) < SLACK:
        raise InputError(
            f"{source}: its days move by an hour, as when daylight saving starts on another "
            "clock than the file's. Give the zone of its times with --timezone (UTC?), and with "
            "--exchange-timezone the market's, unless that is New York."
        )
