"""Dates and times written as numbers. Their size tells which kind they are."""

import numpy as np
from numpy.typing import NDArray

from env.data.tables.dates import parse_date
from env.data.tables.stamps import EPOCH, Stamps, Times, as_duration
from env.numerics.arrays import Floats
from env.numerics.clock import DAY_SECONDS

_SPREADSHEET_DAYS_TO_1970 = 25_569
_UNITS_IN_A_SECOND = {1.0: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103


def stamps_from_numbers(values: Floats, expect_date: bool) -> Stamps | None:
    """Epochs, YYYYMMDD[HHMM[SS]], spreadsheet serials or times of day; None if none fits.

    A number such as 45296 is a spreadsheet's date or 12:34:56 in seconds: `expect_date` says
    that the column is known to hold dates.
    """
    known = values[np.isfinite(values)]
    if not known.size:
        return None
    typical = float(np.quantile(known, 0.5, method="lower"))
    for digits in (0, 4, 6):
        if 19_000_101 <= typical / 10**digits < 22_000_000:
            days, clock = np.divmod(values, 10**digits)
            seconds = _packed_seconds(clock * 10 ** (6 - digits))
            return Stamps(_packed_dates(days) + as_duration(seconds))
    for unit in _UNITS_IN_A_SECOND:
        if _is_epoch(typical, unit):
            seconds = np.where(values == 0, 0.0, np.nan)
            for other in _UNITS_IN_A_SECOND:  # a vendor may change its unit within a file
                np.divide(values, other, out=seconds, where=_is_epoch(values, other))
            return Stamps(EPOCH + as_duration(seconds), np.zeros(len(values), "m8[us]"))
    if 20_000 < typical < 80_000 and (expect_date or _steps_like_serials(known)):
        seconds = (values - _SPREADSHEET_DAYS_TO_1970) * DAY_SECONDS
        return Stamps(EPOCH + as_duration(np.round(seconds)))
    if expect_date:
        return Stamps(_packed_dates(values).astype("M8[us]")) if 1e5 <= typical < 1e6 else None
    seconds_of_day = _seconds_of_day(values, known)
    if seconds_of_day is None:
        return None
    in_the_day = (seconds_of_day >= 0) & (seconds_of_day <= DAY_SECONDS)
    return Stamps(EPOCH + as_duration(np.where(in_the_day, seconds_of_day, np.nan)), has_date=False)


def epoch_units(values: Floats) -> list[str]:
    """The names of the units in which some of these numbers are times since 1970."""
    return [name for unit, name in _UNITS_IN_A_SECOND.items() if _is_epoch(values, unit).any()]


def _is_epoch(values: Floats | float, unit: float) -> NDArray[np.bool_]:
    return np.logical_and(values >= _EPOCH_SECONDS[0] * unit, values < _EPOCH_SECONDS[1] * unit)


def _steps_like_serials(known: Floats) -> bool:
    """As seconds these would span moments, or be bars of an odd few milliseconds."""
    steps = np.abs(np.diff(known))
    steps = steps[steps > 0]
    if not steps.size or (known == np.rint(known)).all():
        return False
    step = np.median(steps)
    regular = np.mean(np.abs(steps - step) < 0.05 * step) > 0.5
    return bool(np.ptp(known) < 60 or (regular and step < 0.05 and np.ptp(known) < 7_000))


def _seconds_of_day(values: Floats, known: Floats) -> Floats | None:
    largest = np.quantile(known, 0.99, method="lower")
    if largest <= 1:
        return np.round(values * DAY_SECONDS, 3)
    if largest <= 24:
        return np.round(values * 3600)
    if (known == np.rint(known)).all():
        for limit, scale in ((2_400, 100), (240_000, 1)):  # HHMM, then HHMMSS
            if largest <= limit and np.isfinite(_packed_seconds(known * scale)).mean() > 0.98:
                return _packed_seconds(values * scale)
    return next((values / u for u in _UNITS_IN_A_SECOND if largest <= DAY_SECONDS * u), None)


def _packed_seconds(hhmmss: Floats) -> Floats:
    hours, rest = np.divmod(hhmmss, 10_000)
    minutes, seconds = np.divmod(rest, 100)
    valid = (hours <= 24) & (minutes < 60) & (seconds < 60)
    return np.where(valid, hours * 3600 + minutes * 60 + seconds, np.nan)


def _packed_dates(yyyymmdd: Floats) -> Times:
    distinct, position = np.unique(yyyymmdd, return_inverse=True)
    dates = [parse_date(f"{value:.0f}") if value.is_integer() else None for value in distinct]
    return np.array(dates, dtype="datetime64[D]")[position]
