"""Puts prices on one grid of times a day: the last price at or before each, never the next."""

from typing import NamedTuple

import numpy as np

from env.data.exchanges import US_EXCHANGE
from env.data.prices.day_count import days_a_year
from env.data.prices.hours import SLACK, Session
from env.data.prices.prints import Prints, known_prices
from env.data.prices.tape import Tape
from env.data.reading import Reading, listed
from env.data.tables.limits import require_within
from env.data.tables.table import Mask
from env.errors import InputError
from env.numerics.arrays import Ints
from env.numerics.clock import DAY, MINUTE, SECOND
from env.settings.price_days import PriceDays

MAX_GRID_PRICES = 100_000_000
_TICK_BARS = tuple(SECOND * seconds for seconds in (1, 5, 10, 30, 60, 300, 900, 1800))
_FILLED_SHARE = 0.9
_LONG_GAP = 30 * MINUTE


class _Days(NamedTuple):
    """The days with prices in the session. Times count from each day's midnight."""

    number: Ints
    rows: Ints
    first: Ints
    last: Ints
    longest_gap: Ints
    moves: Mask


def to_grid(
    tape: Tape,
    clock: Ints,
    session: Session,
    bar_seconds: float | None,
    source: str,
    reading: Reading,
) -> PriceDays:
    """The full days of a tape. Half and part days are dropped, unless no day is fuller."""
    if tape.bar and tape.bar > DAY // 2:
        raise InputError(f"{source} has one price a day or fewer. Replay needs intraday prices.")
    prints, session = known_prices(tape, clock, session, reading)
    days = _session_days(prints, session, source)
    if not days.moves.any():
        raise InputError(
            f"{source} has no day on which the price moves. Replay needs intraday prices. If they "
            "are in another column, name it with --column price=NAME."
        )
    reading.drop("outside the session", prints.is_row.sum() - days.rows.sum())
    bar = _bar(tape.bar, bar_seconds, prints, session, days, source)
    slack = max(SLACK, tape.bar or bar)
    full = _full_days(days, session, slack, reading)
    midnights = days.number[full] * DAY

    # A price from just before the open stands at the open. Failing one, the days start later.
    latest = np.searchsorted(prints.time, midnights + session.opens, side="right") - 1
    stands = (latest >= 0) & (midnights + session.opens - prints.time[latest] <= slack)
    firsts = np.where(stands, session.opens, days.first[full])
    # A bar or an open that a few days lack is not cut from all the others.
    start = firsts.max() if tape.open is None else np.sort(firsts)[(len(firsts) - 1) // 2]
    unit = tape.bar or bar
    phase = int(np.median(prints.time % unit)) if tape.bar else session.opens
    start += (phase - start) % unit
    end = days.last[full].max()
    end = min(session.closes, end + (phase - end) % unit)
    bars = int((end - start) // bar)
    if bars < 2:
        raise InputError(
            f"{source} has too few prices in a day to replay: under two bars of "
            f"{bar / SECOND:g} seconds. Replay needs intraday prices."
        )
    require_within(len(midnights) * bars, MAX_GRID_PRICES, "bars (see --bar-seconds)", source)
    grid = midnights[:, None] + start + bar * np.arange(bars + 1)
    reading.note(f"Each day is replayed over {Session(start, start + bars * bar)}.")
    if late := _iso_dates(days.number[full][firsts > start]):
        reading.warn(f"With no price at the open, the day's first stands there on {listed(late)}.")
    np.maximum(grid, (midnights + firsts)[:, None], out=grid)
    dates = _iso_dates(days.number[full])
    year = days_a_year(dates, session, tape.symbol or source, reading)
    return PriceDays(
        dates=tuple(dates),
        bar_seconds=bar / SECOND,
        prices=prints.price[np.searchsorted(prints.time, grid, side="right") - 1],
        warnings=tuple(reading.warnings),
        days_a_year=year,
    )


def _session_days(prints: Prints, session: Session, source: str) -> _Days:
    # A price on the line between two whole days closes the first.
    number = (prints.time - session.opens - session.is_whole_day) // DAY
    time = prints.time - number * DAY
    inside = time <= session.closes
    number, time, is_row = number[inside], time[inside], prints.is_row[inside]
    if not len(number):
        raise InputError(
            f"{source} has no prices in the session, {session}. Check --session and --timezone."
        )
    price = prints.price[inside]
    firsts = np.flatnonzero(np.diff(number, prepend=number[0] - 1))
    gaps = np.diff(time, prepend=0)
    gaps[firsts] = 0
    return _Days(
        number[firsts],
        np.add.reduceat(is_row.astype(np.int64), firsts),
        time[firsts],
        np.maximum.reduceat(time, firsts),
        np.maximum.reduceat(gaps, firsts),
        np.maximum.reduceat(price, firsts) > np.minimum.reduceat(price, firsts),
    )


def _bar(
    own: int | None,
    asked: float | None,
    prints: Prints,
    session: Session,
    days: _Days,
    source: str,
) -> int:
    """The length asked for, the file's own, or the shortest that nearly always holds a tick."""
    if asked:
        bar = round(asked * SECOND)
        if own and bar % own:
            raise InputError(
                f"--bar-seconds {asked:g} is not a multiple of the {own / SECOND:g}-second bars "
                f"in {source}. Prices are never interpolated."
            )
        return bar
    if own:
        return own
    times = prints.time[(prints.time - session.opens) % DAY <= session.closes - session.opens]
    traded = (days.last - days.first).sum()
    for bar in _TICK_BARS:
        if np.count_nonzero(np.diff(times // bar)) >= _FILLED_SHARE * traded / bar:
            return bar
    return _TICK_BARS[-1]


def _full_days(days: _Days, session: Session, slack: int, reading: Reading) -> Mask:
    dates = days.number.astype("datetime64[D]").tolist()
    exchange = session.exchange or (US_EXCHANGE if session.is_us else None)
    early_close = np.array([exchange is not None and exchange.closes_early(day) for day in dates])
    # Days are measured against a long one of the file's own, in case none fills the session.
    lengths = np.where(early_close, 1, days.last - days.first - days.longest_gap + 2) * days.moves
    model = np.argsort(lengths, kind="stable")[-1 - (days.moves.sum() - 1) // 4]
    faults = {
        "on a half day": early_close & ~early_close[model],
        "on a day that starts late": days.first > days.first[model] + slack,
        "on a day that ends early": days.last < days.last[model] - slack,
        "on a day with a long gap": days.longest_gap
        > days.longest_gap[model] + max(_LONG_GAP, 2 * slack),
        "on a day when the price never moves": ~days.moves,
    }
    full = np.ones(len(dates), dtype=bool)
    for reason, fault in faults.items():
        reading.drop(reason, days.rows[full & fault].sum())
        full &= ~fault
    # A lone price at midnight, or at the open, is no day to speak of.
    if dropped := _iso_dates(days.number[~full & (days.last > days.first)]):
        text = f"Half and part days were left out: {listed(dropped)}."
        (reading.warn if len(dropped) > full.sum() else reading.note)(text)
    return full


def _iso_dates(days: Ints) -> list[str]:
    return [str(day) for day in days.astype("datetime64[D]")]
