"""When an exchange trades, from exchange_calendars, and which exchange a symbol or a zone means."""

import datetime as dt
import importlib
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd


class Hours(NamedTuple):
    """The open and the close, from midnight on the exchange's clock."""

    opens: dt.timedelta
    closes: dt.timedelta


US_HOURS = Hours(dt.timedelta(hours=9, minutes=30), dt.timedelta(hours=16))
# A calendar takes about as long to build for all these years as for one, so it is built once.
_FIRST_DAY, _LAST_DAY = pd.Timestamp("1985-01-01"), pd.Timestamp("2049-12-31")


@dataclass(frozen=True)
class Exchange:
    """A place of trading, whose times are all on the clock of `zone`.

    Where there is no calendar, or a day is out of its range, every weekday has the usual hours.

    >>> print(US_EXCHANGE.hours(dt.date(2024, 11, 29)).closes)  # the day after Thanksgiving
    13:00:00
    """

    name: str
    zone: str
    calendar: str | None = None
    """The code by which exchange_calendars knows it."""
    source: str = "the default"
    """Why this exchange was taken."""

    def usual_hours(self, day: dt.date) -> Hours:
        """The hours of a full day at that date. This builds no calendar, so it is quick."""
        if self.calendar is None:
            return US_HOURS
        rules = _rules(self.calendar)
        opens, closes = (
            [time for since, time in changes if since is None or since.date() <= day][-1]
            for changes in (rules.open_times, rules.close_times)
        )
        return Hours(*(self.from_local(day, time) for time in (opens, closes)))

    def hours(self, day: dt.date) -> Hours | None:
        """The hours of one day, or None if the exchange is closed on it."""
        day = _date(day)
        sessions = _sessions(self.calendar) if self.calendar else {}
        if not sessions or not next(iter(sessions)) <= day <= next(reversed(sessions)):
            return self.usual_hours(day) if day.weekday() < 5 else None
        if day not in sessions:
            return None
        return Hours(*(self.on_clock(day, moment) for moment in sessions[day]))

    def closes_early(self, day: dt.date) -> bool:
        """Whether this is a half day."""
        hours = self.hours(day)
        return hours is not None and hours.closes < self.usual_hours(_date(day)).closes

    def last_trading_day(self, day: dt.date) -> dt.date:
        """The day itself if the exchange opens on it, and otherwise the last on which it did."""
        while self.hours(day) is None:
            day -= dt.timedelta(days=1)
        return day

    def last_trading_moment(self, moment: dt.datetime) -> dt.datetime:
        """The moment itself while the exchange is open, and otherwise the last close before it.

        >>> US_EXCHANGE.last_trading_moment(dt.datetime(2024, 1, 7, 10, 52))  # a Sunday
        datetime.datetime(2024, 1, 5, 16, 0)
        """
        day = self.last_trading_day((moment - self.usual_hours(moment.date()).opens).date())
        hours = self.hours(day) or self.usual_hours(day)
        return min(moment, dt.datetime.combine(day, dt.time()) + hours.closes)

    def is_monthly(self, expiry: dt.date) -> bool:
        """Whether this is the third Friday, the day after, or the day before if Friday is shut."""
        friday = dt.date(expiry.year, expiry.month, 15)
        friday += dt.timedelta(days=(4 - friday.weekday()) % 7)
        after = expiry.day - friday.day
        return after in (0, 1) or (after == -1 and self.hours(friday) is None)

    def from_local(self, day: dt.date, time: dt.time) -> dt.timedelta:
        """A time of day in the exchange's own city, from midnight on the clock of `zone`."""
        city = _rules(self.calendar).tz if self.calendar else dt.UTC
        return self.on_clock(day, dt.datetime.combine(day, time, city))

    def on_clock(self, day: dt.date, moment: dt.datetime) -> dt.timedelta:
        """A moment that carries a zone, from the day's midnight on the clock of `zone`."""
        wall = moment.astimezone(ZoneInfo(self.zone)).replace(tzinfo=None)
        return wall - dt.datetime.combine(day, dt.time())


US_EXCHANGE = Exchange("New York", "America/New_York", "XNYS")
CRYPTO = Exchange("a crypto exchange", "UTC", source="the contracts' symbols")

# With each, the endings that Yahoo gives its stocks, and the indexes on which it lists options.
_ELSEWHERE = {
    Exchange("Mumbai", "Asia/Kolkata", "XBOM"): (
        ".NS .BO NIFTY NIFTY50 NSEI BANKNIFTY NSEBANK FINNIFTY MIDCPNIFTY NIFTYNXT50 SENSEX BANKEX"
    ),
    Exchange("Frankfurt", "Europe/Berlin", "XETR"): ".DE DAX ODAX GDAXI SX5E OESX ESTX50 STOXX50E",
    Exchange("London", "Europe/London", "XLON"): ".L UKX FTSE",
    Exchange("Paris", "Europe/Paris", "XPAR"): ".PA CAC40 FCHI",
    Exchange("Amsterdam", "Europe/Amsterdam", "XAMS"): ".AS AEX",
    Exchange("Zurich", "Europe/Zurich", "XSWX"): ".SW SMI OSMI SSMI",
    Exchange("Milan", "Europe/Rome", "XMIL"): ".MI FTSEMIB MIBO",
    Exchange("Madrid", "Europe/Madrid", "XMAD"): ".MC IBEX35",
    Exchange("Stockholm", "Europe/Stockholm", "XSTO"): ".ST OMXS30",
    Exchange("Tokyo", "Asia/Tokyo", "XTKS"): ".T NKY N225 NK225 TOPIX",
    Exchange("Hong Kong", "Asia/Hong_Kong", "XHKG"): ".HK HSI HSCEI",
    Exchange("Shanghai", "Asia/Shanghai", "XSHG"): ".SS .SZ CSI300",
    Exchange("Seoul", "Asia/Seoul", "XKRX"): ".KS KOSPI KOSPI200",
    Exchange("Taipei", "Asia/Taipei", "XTAI"): ".TW TXO TAIEX",
    Exchange("Singapore", "Asia/Singapore", "XSES"): ".SI",
    Exchange("Sydney", "Australia/Sydney", "XASX"): ".AX XJO AXJO",
    Exchange("Toronto", "America/Toronto", "XTSE"): ".TO SXO",
    Exchange("Sao Paulo", "America/Sao_Paulo", "BVMF"): ".SA IBOV",
}
EXCHANGES = (US_EXCHANGE, *_ELSEWHERE)
_BY_SYMBOL = {name: place for place, names in _ELSEWHERE.items() for name in names.split()}
_BY_ZONE = {place.zone: place for place in EXCHANGES}
_BY_ZONE |= dict.fromkeys(("US/Eastern", "America/Chicago", "US/Central"), US_EXCHANGE)
_BY_ZONE["Asia/Calcutta"] = _BY_ZONE["Asia/Kolkata"]


def find_exchange(
    symbol: str | None = None, zone: str | None = None, crypto: bool = False
) -> Exchange:
    """The exchange that an underlying's symbol or --exchange-timezone means; else New York's.

    >>> find_exchange("RELIANCE.NS").zone, find_exchange("SPX", "Europe/London").name
    ('Asia/Kolkata', 'London')
    """
    name = (symbol or "").upper().lstrip("^$_.").replace(" ", "")
    listed = _BY_SYMBOL.get(name) or _BY_SYMBOL.get(name[max(name.rfind("."), 0) :])
    found = CRYPTO if crypto else listed and replace(listed, source=f"the symbol {name}")
    if zone is None:
        return found or US_EXCHANGE
    place = found or _BY_ZONE.get(zone) or Exchange(zone, zone)
    return replace(place, zone=zone, source="--exchange-timezone")


def _date(day: dt.date) -> dt.date:
    return dt.date(day.year, day.month, day.day)


@cache
def _rules(code: str) -> Any:
    """A calendar's class. The package is slow to import, so that waits until it is needed."""
    module = importlib.import_module(f"exchange_calendars.exchange_calendar_{code.lower()}")
    return getattr(module, f"{code}ExchangeCalendar")


@cache
def _sessions(code: str) -> dict[dt.date, tuple[dt.datetime, dt.datetime]]:
    """Each trading day's open and close, in order of time."""
    rules = _rules(code)
    first, last = rules.bound_min() or _FIRST_DAY, rules.bound_max() or _LAST_DAY
    schedule = rules(start=max(first, _FIRST_DAY), end=min(last, _LAST_DAY)).schedule
    opens, closes = (pd.DatetimeIndex(schedule[end]).to_pydatetime() for end in ("open", "close"))
    return dict(zip(schedule.index.date, zip(opens, closes, strict=True), strict=True))
