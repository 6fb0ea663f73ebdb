"""Dates and times on the clock that the file used, and their move to another clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Times = NDArray[np.datetime64]
Durations = NDArray[np.timedelta64]

NEW_YORK = "America/New_York"
NO_TIME = np.datetime64("NaT", "us")
EPOCH = np.datetime64(0, "us")


@dataclass(frozen=True)
class Stamps:
    """A column of dates, times of day or both, to the microsecond. NaT is a missing one."""

    wall: Times
    """As written. Times of day without a date fall on 1970-01-01."""
    offset: Durations | None = None
    """How far the wall clock is ahead of UTC, where the file says."""
    has_date: bool = True

    @property
    def has_time(self) -> bool:
        """Whether any stamp is not at midnight."""
        return bool((time_of_day(self.wall) > np.timedelta64(0)).any())

    def on_dates(self, dates: Times) -> "Stamps":
        """These times of day on the given dates."""
        return Stamps(dates.astype("datetime64[D]") + (self.wall - EPOCH), self.offset)

    def written_in(self, zone: str | None) -> "Stamps":
        """With a zone's offsets, if the file gave none. Hours that it skips or repeats are NaT."""
        if zone is None or self.offset is not None:
            return self
        local = pd.DatetimeIndex(self.wall).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        return from_index(local)

    def clock_in(self, zone: str) -> Times:
        """What a zone's clocks read. Stamps with no offset are taken to be in it already."""
        if self.offset is None:
            return self.wall
        return from_index(pd.DatetimeIndex(self.wall - self.offset, tz="UTC").tz_convert(zone)).wall


def from_index(index: pd.DatetimeIndex) -> Stamps:
    """Stamps from pandas' own."""
    wall = index.tz_localize(None).as_unit("us").to_numpy()
    if index.tz is None:
        return Stamps(wall)
    return Stamps(wall, wall - index.tz_convert(None).as_unit("us").to_numpy())


def time_of_day(times: Times) -> Durations:
    """The time since midnight."""
    return times - times.astype("datetime64[D]")


def as_duration(seconds: NDArray[np.float64]) -> Durations:
    """Seconds to the microsecond. NaN, and what is out of any calendar's range, become NaT."""
    usable = np.abs(seconds) < 7e9
    microseconds = np.rint(np.where(usable, seconds, 0) * 1e6).astype("timedelta64[us]")
    return np.where(usable, microseconds, np.timedelta64("NaT", "us"))
