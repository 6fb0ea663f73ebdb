"""Which hours of the day are the regular session, and on which clock."""

from typing import NamedTuple

import numpy as np

from env.data import us_calendar
from env.data.options import ReadOptions
from env.data.prices.tape import Tape
from env.data.reading import Reading
from env.data.tables.stamps import NEW_YORK
from env.errors import InputError
from env.numerics.arrays import Floats, Ints
from env.numerics.clock import DAY, HOUR, MINUTE, SECOND

_HALF_HOUR = 30 * MINUTE
_US_OPEN, _US_CLOSE = us_calendar.OPENS.seconds * SECOND, us_calendar.CLOSES.seconds * SECOND
SLACK = 5 * MINUTE  # times this close count as the same open or close
# No stock exchange's regular session is longer, so a file with longer days has extended hours.
_LONGEST_SESSION = 9 * HOUR + SLACK


class Session(NamedTuple):
    """Microseconds from midnight. An overnight session opens before zero."""

    opens: int
    closes: int
    is_us: bool = False

    def __str__(self) -> str:
        opens, closes = self.opens % DAY // MINUTE, -(-self.closes // MINUTE)
        return f"{opens // 60:02}:{opens % 60:02}-{closes // 60:02}:{closes % 60:02}"


_US_EXTENDED = Session(4 * HOUR, 20 * HOUR)


def find_session(
    tape: Tape, source: str, options: ReadOptions, reading: Reading
) -> tuple[Ints, Session]:
    """Each row's time on the exchange's clock, in microseconds, and the session on that clock.

    A file is taken for a US market if its days span 09:30 to 16:00 in New York. One that trades
    at every hour has whole days. Any other keeps the hours that it has, on its own clock.
    """
    stamps, zone = tape.stamps, options.exchange_timezone
    clock = stamps.clock_in(zone or NEW_YORK).astype(np.int64)
    own_clock = clock if zone else stamps.wall.astype(np.int64)
    if given := options.session_seconds():
        session = Session(given[0] * SECOND, given[1] * SECOND)
        return own_clock if session == Session(0, DAY) else clock, session
    if _trades_at_every_hour(clock, tape.bar or 0):
        reading.note("The market trades round the clock, so a session is a whole day.")
        return own_clock, Session(0, DAY)

    usual = _usual_hours(clock)
    slack = max(SLACK, tape.bar or 0)
    starts_with_us = abs(usual.opens - _US_OPEN) <= slack
    covers_us = usual.opens <= _US_OPEN + slack and usual.closes >= _US_CLOSE - slack
    extended = usual.closes - usual.opens > _LONGEST_SESSION
    if covers_us and (starts_with_us or extended) and zone in (None, NEW_YORK):
        if extended:
            _require_new_york_clock(_regular_open(clock, tape.price, usual, slack), source)
        reading.note("The session is 09:30-16:00 in New York. --session gives another.")
        return clock, Session(_US_OPEN, _US_CLOSE, is_us=True)
    if not starts_with_us:
        clock = own_clock
        usual = _usual_hours(clock)
    _refuse_shifting_hours(clock, source)
    reading.note("The session is the hours that the file has. --session gives another.")
    return clock, Session(usual.opens // SECOND * SECOND, min(usual.closes + slack, DAY))


def _day_spans(clock: Ints) -> tuple[Ints, Ints]:
    """Each day's first and last time of day."""
    clock = np.sort(clock, kind="stable")  # a clock that is put back repeats an hour
    firsts = np.flatnonzero(np.diff(clock // DAY, prepend=clock[0] // DAY - 1))
    ends = np.append(firsts[1:], len(clock))
    return clock[firsts] % DAY, clock[ends - 1] % DAY


def _usual_hours(clock: Ints) -> Session:
    """The hours of a day that is long among the file's days, but no freak."""
    firsts, lasts = _day_spans(clock)
    lengths = lasts - firsts
    day = np.argsort(lengths, kind="stable")[int(np.ceil(0.75 * (len(lengths) - 1)))]
    return Session(int(firsts[day]), int(lasts[day]))


def _trades_at_every_hour(clock: Ints, bar: int) -> bool:
    period = max(HOUR, bar)
    periods = clock // period
    periods = periods[np.diff(periods, prepend=periods[0] - 1) > 0]
    in_a_day = DAY // period
    breaks = np.flatnonzero(np.diff(periods) > 1)
    runs = np.diff(np.concatenate([[-1], breaks, [len(periods) - 1]]))
    return bool(runs[runs >= in_a_day].sum() > len(periods) / 2)


def _regular_open(clock: Ints, prices: Floats, usual: Session, slack: int) -> int:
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


def _require_new_york_clock(opens: int, source: str) -> None:
    if opens != _US_OPEN:
        raise InputError(
            f"{source} has extended hours, and its regular session seems to be "
            f"{Session(opens, opens + _US_CLOSE - _US_OPEN)}, not New York's 09:30-16:00. Give "
            "the zone of its times with --timezone, or its regular hours with --session."
        )


def _refuse_shifting_hours(clock: Ints, source: str) -> None:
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
