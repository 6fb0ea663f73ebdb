"""Regular cash dividends, read from the steps in a chain's forwards."""

from typing import NamedTuple

import numpy as np

from env.fitting.calibration.american import Financing
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS
from env.pricing.carry import Dividends

# From payments a year to the days between the ex-dates that are tried: most are quarterly.
_DAYS_APART = {4: 1, 2: 4, 1: 8}
_BEFORE_THE_CLOSE = 0.27  # days: a share goes ex at the open
_SMALLEST_DIVIDEND = 3e-4  # of the spot


class Schedule(NamedTuple):
    """Equal dividends at equal intervals."""

    payments_a_year: int
    first_day: int
    """Calendar days to the first ex-date."""


class ForwardCurve(NamedTuple):
    """Forwards by ascending maturity. A spot that the file gives is the one at maturity 0."""

    maturities: Floats
    forwards: Floats

    @property
    def tolerance(self) -> Floats:
        """How far a forward may stray from a regular schedule, as a share of itself.

        The spot may be minutes older than the quotes, and later dividends are not yet declared.
        """
        return np.where(self.maturities > 0, 2e-4 + 4e-3 * self.maturities, 2e-3)

    def continuous_misfit(self) -> float:
        """The mean distance from a steady growth, in tolerances."""
        logs = np.log(self.forwards)
        return float(_lines(self.maturities[None], logs, self.tolerance)[2][0])

    def financing(self, schedule: Schedule, rate: float) -> tuple[Financing, float]:
        """The spot and dividends that best give the forwards, and the misfit in tolerances."""
        days = np.array([schedule.first_day])
        times, spots, amounts, misfits = self._fits(schedule.payments_a_year, days, rate)
        dividends = Dividends(times[0], np.full(times.shape[1], amounts[0]))
        return Financing(float(spots[0]), rate, dividends), float(misfits[0])

    def likely_schedules(self, rate: float, count: int) -> list[Schedule]:
        """Up to `count` schedules, spread over those that the forwards do not rule out."""
        schedules, misfits = [], []
        for payments, apart in _DAYS_APART.items():
            days = np.arange(1, CALENDAR_DAYS // payments + 1, apart, dtype=int)
            _, spots, amounts, misfit = self._fits(payments, days, rate)
            real = amounts > _SMALLEST_DIVIDEND * spots
            schedules += [Schedule(payments, int(day)) for day in days[real]]
            misfits += list(misfit[real])
        if not schedules:
            return []
        likely = np.flatnonzero(np.array(misfits) < 1.3 * min(misfits) + 0.25)
        rows = likely[((np.arange(count) + 0.5) * len(likely) / count).astype(int)]
        return [schedules[row] for row in np.unique([*rows, np.argmin(misfits)])]

    def _fits(self, payments: int, days: Floats, rate: float) -> tuple[Floats, ...]:
        """For each first day: discounted forward = spot - dividend * (discounted count so far)."""
        later = np.arange(int((self.maturities[-1] + 1) * payments) + 1) / payments
        times = (days[:, None] - _BEFORE_THE_CLOSE) / CALENDAR_DAYS + later
        paid = times[:, None] < self.maturities[:, None]
        counts = np.sum(paid * np.exp(-rate * times)[:, None], axis=-1)
        values = self.forwards * np.exp(-rate * self.maturities)
        spots, slopes, misfits = _lines(counts, values, self.tolerance * values[0])
        return times, spots, np.maximum(-slopes, 0.0), misfits


def _lines(x: Floats, y: Floats, tolerance: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row of x, the weighted line through y: intercept, slope and mean scaled miss."""
    weights = tolerance**-2 / np.sum(tolerance**-2)
    mean_x, mean_y = x @ weights, y @ weights
    centred = x - mean_x[:, None]
    slopes = (centred * (y - mean_y)) @ weights / (centred**2 @ weights + 1e-18)
    misses = np.abs(y - mean_y - slopes[:, None] * centred) / tolerance
    return mean_y - slopes * mean_x, slopes, misses.mean(axis=1)
