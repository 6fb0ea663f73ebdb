"""Which contracts a venue lists: a ladder of expiries, and a grid of strikes for each."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from env.dynamics.venue.schedule import weekday_of
from env.dynamics.venue.tape import DAY, YEAR, Contracts
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Venue

CYCLES = ("daily", "weekly", "monthly", "quarterly")
LAST_WEEK = 5
MATURITY_EDGES = np.array([1.0, 3.0, 7.0, 21.0, 60.0]) * DAY

# Strikes, in standard deviations of the price at expiry: all of them, then every second one.
_DENSE, _REACH = 2.0, 3.5


class Listing(NamedTuple):
    """The rules, which venue.json holds as tables named `listing.FIELD`."""

    days_ahead: tuple[float, ...]  # how long before it each of CYCLES lists an expiry. 0 is never
    expires: tuple[float, ...]  # seconds after midnight UTC, the weekday, the week of the month
    weekdays: tuple[float, ...]  # those that have a daily expiry
    strike_steps: tuple[float, ...]  # near the money, for each bucket of MATURITY_EDGES

    @classmethod
    def of(cls, venue: Venue) -> Self:
        return cls(*(venue.tables[f"listing.{name}"] for name in cls._fields))

    def tables(self) -> dict[str, tuple[float, ...]]:
        return {f"listing.{name}": table for name, table in self._asdict().items()}

    def cycle(self, expiry: Floats) -> Ints:
        """The longest of CYCLES that each expiry belongs to."""
        _, weekday, week = self.expires
        date = (expiry // DAY).astype("datetime64[D]")
        month = date.astype("datetime64[M]")
        in_week = (
            (date + 7).astype("datetime64[M]") > month
            if week == LAST_WEEK
            else (date - month).astype(int) // 7 + 1 == week
        )
        weekly = weekday_of(expiry) == weekday
        monthly = weekly & in_week
        return weekly.astype(np.int64) + monthly + (monthly & (month.astype(int) % 3 == 2))

    def listed_from(self, expiry: Floats) -> Floats:
        """When each expiry starts to trade."""
        return expiry - DAY * np.maximum.accumulate(self.days_ahead)[self.cycle(expiry)]

    def expiries(self, start: float, end: float) -> Floats:
        """Those that trade at some time from `start` to `end`."""
        days = np.arange(start // DAY, end // DAY + max(self.days_ahead) + 1.0)
        expiry = days * DAY + self.expires[0]
        listed = self.listed_from(expiry)
        held = (self.cycle(expiry) > 0) | np.isin(weekday_of(expiry), self.weekdays)
        return expiry[held & (expiry > start) & (listed < np.minimum(expiry, end))]

    def strike_step(self, seconds_left: Floats) -> Floats:
        return np.asarray(self.strike_steps)[np.searchsorted(MATURITY_EDGES, seconds_left)]


def list_contracts(venue: Venue, spot: float, sessions: Floats) -> Contracts:
    """Every contract that trades in these sessions, if the underlying starts them at `spot`.

    They are in order of expiry, then strike, with each call before its put. An expiry has no
    orders and no quotes before `Listing.listed_from`. Callers share the arrays, and so must not
    change them.
    """
    return _contracts(Listing.of(venue), spot, venue.typical.vol, sessions[0, 0], sessions[-1, 1])


@lru_cache(maxsize=128)  # a simulation starts on one of 91 days
def _contracts(listing: Listing, spot: float, vol: float, start: float, end: float) -> Contracts:
    expiries = listing.expiries(start, end)
    # A day is added, so that the nearest expiry keeps a few strikes on each side.
    deviations = vol * np.sqrt((expiries - start + DAY) / YEAR)
    steps = listing.strike_step(expiries - end)
    grids = [_strikes(spot, *each) for each in zip(deviations, steps, strict=True)]
    strike = np.repeat(np.concatenate(grids), 2)
    expiry = np.repeat(expiries, [2 * len(grid) for grid in grids])
    return Contracts(expiry, strike, np.arange(len(strike)) % 2 == 0)


def _strikes(spot: float, deviation: float, step: float) -> Floats:
    reach, dense = np.exp(_REACH * deviation), np.exp(_DENSE * deviation)
    multiples = np.arange(max(spot / reach // step, 1.0), spot * reach // step + 2.0)
    near = (multiples + 1.0 > spot / dense / step) & (multiples - 1.0 < spot * dense / step)
    return step * multiples[near | (multiples % 2 == 0)]
