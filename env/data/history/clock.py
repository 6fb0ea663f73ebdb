"""Puts rows on UTC, and finds the hours in which their market is open."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from env.data.chains.selection import SNAPSHOT_SPAN
from env.data.exchanges import Exchange, Hours
from env.data.history.market import Market
from env.data.options import ReadOptions
from env.data.reading import Reading
from env.data.tables.stamps import EPOCH, NEW_YORK, Stamps, Times, as_duration
from env.numerics.arrays import Floats
from env.numerics.clock import DAY_SECONDS
from env.settings.venue_file import TradingWeek

OPENING_DAYS = 7
_MOST_TRIED = 20_000
_LEAST_INSIDE = 0.75
_OTHER_US_CLOCKS = ("America/Chicago", "America/Los_Angeles")
_QUARTER_HOUR = 900
_SECOND = np.timedelta64(1, "s")
_ALL_DAY = (0, DAY_SECONDS)


@dataclass(frozen=True)
class Clock:
    """A market's hours: the exchange's own, or else `fixed` seconds from its midnight."""

    exchange: Exchange
    fixed: tuple[int, int] | None = None
    every_day: bool = False
    once_a_day: bool = False
    """Whether the rows are each day's last word, and may be stamped after its close."""

    def days(self, times: Floats) -> NDArray[np.datetime64]:
        """The trading day of each time. A day's last instant is its own, and not the next's."""
        local = Stamps(EPOCH + as_duration(times), np.zeros(len(times), "m8[us]"))
        opens, _ = self.fixed or _ALL_DAY
        shift = min(opens, 0)
        wall = local.clock_in(self.exchange.zone) - shift * _SECOND
        return (wall - np.timedelta64(1, "us")).astype("datetime64[D]")

    def is_holiday(self, day: dt.date) -> bool:
        """Whether the exchange's calendar has it shut."""
        return not (self.every_day or self.fixed) and self.exchange.hours(day) is None

    def session(self, day: dt.date, usual: bool = False) -> tuple[float, float]:
        """The open and the close in seconds since 1970. A holiday has the usual hours."""
        if self.fixed:
            hours = Hours(*(dt.timedelta(seconds=seconds) for seconds in self.fixed))
        else:
            hours = (None if usual else self.exchange.hours(day)) or self.exchange.usual_hours(day)
        midnight = dt.datetime.combine(day, dt.time(), ZoneInfo(self.exchange.zone))
        return (midnight + hours.opens).timestamp(), (midnight + hours.closes).timestamp()

    def sessions_at(self, times: Floats, usual: bool = False) -> Floats:
        """The open and the close of each time's day."""
        index, days = pd.factorize(self.days(times).astype(np.int64))
        dates = days.astype("datetime64[D]").tolist()
        return np.array([self.session(day, usual) for day in dates]).reshape(-1, 2)[index]

    def week(self, day: dt.date) -> TradingWeek:
        """The usual week, with the hours of this day."""
        opens, closes = self.session(day, usual=True)
        lead = int(opens // DAY_SECONDS) - (day - dt.date(1970, 1, 1)).days
        weekdays = range(7 if self.every_day else 5)
        return TradingWeek(
            opens=int(opens % DAY_SECONDS),
            seconds=DAY_SECONDS if self.fixed == _ALL_DAY else int(closes - opens),
            weekdays=tuple(sorted((weekday + lead) % 7 for weekday in weekdays)),
            calendar=None if self.fixed else self.exchange.calendar,
        )


def utc_seconds(wall: Times, zone: str) -> Floats:
    """Seconds since 1970 of times on a zone's clock. An hour that it skips or repeats is NaN."""
    stamps = Stamps(wall).written_in(zone)
    return (stamps.clock_in("UTC") - EPOCH) / _SECOND


def times_and_clock(
    rows: pd.DataFrame, market: Market, options: ReadOptions, reading: Reading
) -> tuple[Floats, Clock]:
    """Each row's time in seconds since 1970, and the market's hours, from its first week alone."""
    exchange, given = market.exchange, options.session_seconds()
    fixed = given or (_ALL_DAY if market.crypto else None)
    clock = Clock(exchange, fixed, every_day=market.crypto)
    dated = rows["dated_only"].to_numpy()
    opening = rows[rows["wall"] < rows["wall"].min() + pd.Timedelta(days=OPENING_DAYS)]
    opening = opening[["wall", "offset"]].drop_duplicates().sort_values("wall")
    opening = opening.iloc[:: 1 + len(opening) // _MOST_TRIED]
    by_day = opening["wall"].groupby(opening["wall"].dt.normalize()).agg(["min", "max"])
    brief = (by_day["max"] - by_day["min"] <= SNAPSHOT_SPAN).all()
    once_a_day = bool(dated.all() or (brief and len(by_day) > 1))

    zone, why = (
        options.timezone or exchange.zone,
        "--timezone" if options.timezone else exchange.source,
    )
    if not (options.timezone or once_a_day or fixed == _ALL_DAY):
        zones = [zone, *(_OTHER_US_CLOCKS if zone == NEW_YORK else ()), "UTC"]
        inside = [_share_inside(_seconds(opening, each), clock) for each in zones]
        best = int(np.argmax(np.array(inside) > max(inside) - 0.02))
        if best and inside[best] > max(inside[0] + 0.08, 0.95):
            zone, why = (
                zones[best],
                f"the hours of the first rows, if they trade in {exchange.name}",
            )
    if rows["offset"].isna().any():
        reading.assume("time zone of the rows", zone, why)

    early, why = _seconds(opening, zone), "--session" if given else exchange.source
    early = early[np.isfinite(early)]
    if not (fixed or once_a_day) and len(early) and _share_inside(early, clock) < _LEAST_INSIDE:
        # Where nothing names the exchange and the times carry their zone, nothing is in conflict.
        unplaced = exchange.source == "the default" and opening["offset"].notna().all()
        place = Exchange("an unnamed exchange", "UTC") if unplaced else exchange
        clock, why = _clock_of_the_rows(early, place), "the first rows"
        if not unplaced:
            reading.warn(
                f"The rows do not keep {exchange.name}'s hours, so their own were taken. If that "
                "is wrong, give --timezone, --exchange-timezone or --session."
            )
    weekend = len(early) and (pd.DatetimeIndex(clock.days(early)).day_of_week == 5).any()
    every_day = market.crypto or bool(weekend and clock.fixed)
    clock = Clock(clock.exchange, clock.fixed, every_day, once_a_day)

    times = _seconds(rows, zone)
    if dated.any():
        reading.assume("time of day", "the close", "rows that give only a date")
        noon = utc_seconds(rows["wall"][dated].to_numpy() + 43_200 * _SECOND, clock.exchange.zone)
        times[dated] = clock.sessions_at(noon)[:, 1]
    reading.assume("trading hours", _in_words(clock), why)
    return times, clock


def _seconds(rows: pd.DataFrame, zone: str) -> Floats:
    times = np.array((rows["wall"] - rows["offset"] - EPOCH) / _SECOND)
    bare = rows["offset"].isna().to_numpy()
    times[bare] = utc_seconds(rows["wall"].to_numpy()[bare], zone)
    return times


def _share_inside(times: Floats, clock: Clock) -> float:
    times = times[np.isfinite(times)]
    opens, closes = clock.sessions_at(times, usual=True).T
    return float(((opens <= times) & (times <= closes)).sum() / max(len(times), 1))


def _clock_of_the_rows(times: Floats, exchange: Exchange) -> Clock:
    """Open for all but the longest lull of the day, or always if that is under two hours."""
    wall = Stamps(EPOCH + as_duration(times), np.zeros(len(times), "m8[us]")).clock_in(
        exchange.zone
    )
    seconds = np.unique((wall - EPOCH) / _SECOND % DAY_SECONDS)
    lulls = np.diff(seconds, append=seconds[0] + DAY_SECONDS)
    if lulls.max() < 7_200:
        return Clock(Exchange("a market that never closes", "UTC"), _ALL_DAY)
    last = int(lulls.argmax())
    opens = int(seconds[(last + 1) % len(seconds)] // _QUARTER_HOUR) * _QUARTER_HOUR
    closes = int(np.ceil(seconds[last] / _QUARTER_HOUR)) * _QUARTER_HOUR
    closes += _QUARTER_HOUR * (closes == opens)
    return Clock(exchange, (opens if opens < closes else opens - DAY_SECONDS, closes))


def _in_words(clock: Clock) -> str:
    if clock.fixed is None:
        return f"those of {clock.exchange.name}"
    if clock.fixed == _ALL_DAY:
        return f"all day, from midnight {clock.exchange.zone}"
    opens, closes = (f"{s % DAY_SECONDS // 3600:02}:{s % 3600 // 60:02}" for s in clock.fixed)
    return f"{opens}-{closes} {clock.exchange.zone}"
