"""When each price became known: a tick at its own time, and a bar's close at the bar's end."""

from typing import NamedTuple

import numpy as np

from env.data.prices.hours import SLACK, Session
from env.data.prices.tape import Tape
from env.data.reading import Reading
from env.data.tables.table import Mask
from env.numerics.arrays import Floats, Ints
from env.numerics.clock import DAY, HOUR, MINUTE

_QUARTER_HOUR = 15 * MINUTE


class Prints(NamedTuple):
    """Each price at the time that it became known."""

    time: Ints
    price: Floats
    is_row: Mask
    """False for a bar's open, which shares its row with the close."""


def known_prices(
    tape: Tape, clock: Ints, session: Session, reading: Reading
) -> tuple[Prints, Session]:
    """The prices in order of time, and the session, lengthened to hold a short last bar whole."""
    # When clocks go back an hour comes twice. The second is left out, so that time only advances.
    advances = np.append(True, clock[1:] > np.maximum.accumulate(clock)[:-1])
    reading.drop("in an hour that daylight saving skips or repeats", (~advances).sum())
    clock, price = clock[advances], tape.price[advances]
    if tape.open is None or tape.bar is None:
        return Prints(clock, price, np.ones(len(clock), dtype=bool)), session
    after_a_pause = np.append(True, np.diff(clock) > tape.bar + SLACK)
    starts = clock - tape.bar * _stamped_at_the_end(clock, tape.bar, session, reading)
    opens = tape.open[advances]
    at = np.flatnonzero(after_a_pause & np.isfinite(opens))
    prints = Prints(
        np.insert(starts + tape.bar, at, starts[at]),
        np.insert(price, at, opens[at]),
        np.insert(np.ones(len(clock), dtype=bool), at, False),
    )
    return prints, _with_short_last_bar(session, starts, tape.bar, reading)


def _stamped_at_the_end(clock: Ints, bar: int, session: Session, reading: Reading) -> bool:
    """Sessions open on the half hour, or a quarter past, so a first bar at 09:31 began at 09:30."""
    firsts = clock[np.append(True, np.diff(clock) > max(HOUR, bar))]
    opens = _QUARTER_HOUR if session.opens % (HOUR // 2) == _QUARTER_HOUR else 0
    at_the_end = bar < HOUR // 2 and np.mean((firsts - opens) % (HOUR // 2) == bar) > 0.5
    reading.note(f"Each bar is stamped with the time of its {'close' if at_the_end else 'open'}.")
    return bool(at_the_end)


def _with_short_last_bar(session: Session, starts: Ints, bar: int, reading: Reading) -> Session:
    """A bar that the close cuts off ends there, unless another bar follows straight on."""
    until_close = (session.closes - starts) % DAY
    last_bars = np.flatnonzero((until_close > 0) & (until_close < bar))
    followed = np.append(np.diff(starts) == bar, False)[last_bars]
    if not last_bars.size or followed.mean() > 0.5:
        return session
    length = int(np.median(until_close[last_bars]))
    reading.note(
        f"Each day's last bar is a short one, of {length / MINUTE:g} minutes up to the close. "
        "It is kept and replayed as a whole bar, so a replayed day runs past the close."
    )
    return session._replace(closes=session.closes + bar - length)
