"""Which hours of the day are the regular session, and on which clock."""

from typing import NamedTuple

import numpy as np

from env.data.exchanges import EXCHANGES, US_EXCHANGE, Exchange, find_exchange
from env.data.options import ReadOptions
from env.data.prices.hours import (
    SLACK,
    US_SESSION,
    Session,
    refuse_shifting_hours,
    regular_open,
    require_new_york_clock,
    trades_at_every_hour,
    usual_hours,
)
from env.data.prices.tape import Tape
from env.data.reading import Reading
from env.data.tables.stamps import NEW_YORK
from env.numerics.arrays import Ints
from env.numerics.clock import DAY, HOUR, MINUTE, SECOND

_CLOSING_AUCTION = 15 * MINUTE
# No stock exchange's regular session is longer, so a file with longer days has extended hours.
_LONGEST_SESSION = 9 * HOUR + SLACK


class _Found(NamedTuple):
    clock: Ints
    session: Session
    source: str
    zone: str | None
    """None for the clock that the file was written on."""


def find_session(
    tape: Tape, source: str, options: ReadOptions, reading: Reading
) -> tuple[Ints, Session]:
    """Each row's time on the exchange's clock, in microseconds, and the session on that clock.

    A market that trades at every hour has whole days. A file whose days span the hours of its
    exchange, by default New York's, or are those of another, has that exchange's regular session.
    Any other keeps the hours that it has, on its own clock.
    """
    exchange = find_exchange(tape.symbol, options.exchange_timezone)
    found = _search(tape, exchange, source, options)
    reading.assume("session", found.session, found.source)
    if not options.session:
        reading.note(f"The session is {found.session}. --session gives another.")
    if found.zone is not None:
        reading.assume(
            "time zone", found.zone, exchange.source if found.zone == exchange.zone else "the hours"
        )
    else:
        in_utc = tape.stamps.offset is not None and not tape.stamps.offset.any()
        reading.assume("time zone", "UTC" if in_utc else "the file's own clock", "the file")
    return found.clock, found.session


def _search(tape: Tape, exchange: Exchange, source: str, options: ReadOptions) -> _Found:
    stamps, is_told = tape.stamps, exchange != US_EXCHANGE
    clock = stamps.clock_in(exchange.zone).astype(np.int64)
    own_clock, own_zone = (
        (clock, exchange.zone) if is_told else (stamps.wall.astype(np.int64), None)
    )
    if given := options.session_seconds():
        session = Session(given[0] * SECOND, given[1] * SECOND)
        if session == Session(0, DAY):
            return _Found(own_clock, session, "--session", own_zone)
        return _Found(clock, session, "--session", exchange.zone)
    if trades_at_every_hour(clock, tape.bar or 0):
        return _Found(own_clock, Session(0, DAY), "trading round the clock", own_zone)

    usual, slack = usual_hours(clock), max(SLACK, tape.bar or 0)
    regular = _regular_session(exchange, clock) if is_told else US_SESSION
    starts_with_it = abs(usual.opens - regular.opens) <= slack
    covers_it = usual.opens <= regular.opens + slack and usual.closes >= regular.closes - slack
    extended = usual.closes - usual.opens > _LONGEST_SESSION
    if covers_it and (starts_with_it or extended) and exchange.calendar:
        if extended and exchange.zone == NEW_YORK:
            require_new_york_clock(regular_open(clock, tape.price, usual, slack), source)
        return _Found(clock, regular, f"the regular hours in {exchange.name}", exchange.zone)
    if not is_told and not starts_with_it and (found := _by_its_hours(tape, slack)):
        return found
    zone = exchange.zone if starts_with_it else own_zone
    if not starts_with_it:
        clock = own_clock
        usual = usual_hours(clock)
    refuse_shifting_hours(clock, source)
    session = Session(usual.opens // SECOND * SECOND, min(usual.closes + slack, DAY))
    return _Found(clock, session, "the hours that the file has", zone)


def _regular_session(exchange: Exchange, clock: Ints) -> Session:
    last_day = (clock[-1] // DAY).astype("datetime64[D]").item()
    opens, closes = (int(time.total_seconds()) * SECOND for time in exchange.usual_hours(last_day))
    return Session(opens, closes, exchange.calendar == US_EXCHANGE.calendar, exchange)


def _by_its_hours(tape: Tape, slack: int) -> _Found | None:
    """The exchange at whose open and close the days begin and end, on the file's clock first."""
    stamps = tape.stamps
    fits: list[tuple[int, _Found]] = []
    for exchange in EXCHANGES[1:]:
        clock = stamps.clock_in(exchange.zone).astype(np.int64)
        usual, regular = usual_hours(clock), _regular_session(exchange, clock)
        late, early = usual.opens - regular.opens, regular.closes - usual.closes
        if -SLACK <= late <= slack and -_CLOSING_AUCTION <= early <= slack:
            # Exchanges that keep the same hours have other holidays, so no calendar is taken.
            source = f"the file's hours, which are those of {exchange.name}"
            zone = None if stamps.offset is None else exchange.zone
            found = _Found(clock, regular._replace(exchange=None), source, zone)
            if clock[0] == stamps.wall[0].astype(np.int64) and not late:
                return found
            fits = [min([*fits, (abs(late), found)], key=lambda fit: fit[0])]
    return fits[0][1] if fits else None
