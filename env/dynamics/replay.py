"""Real days in place of a simulated spot."""

import math

import numpy as np

from env.dynamics.paths import PricePaths
from env.errors import InputError
from env.numerics.arrays import Floats
from env.numerics.compiler import kernel
from env.numerics.streams import Days, Purpose, Use
from env.settings.spec import OPENING_SPOT, MarketSpec

_SPLITS = 3
_FEWEST_STEPS = 2
_FEW_DAYS = 3
_VARIANCE_HALF_LIFE_SECONDS = 1800.0


class Replay:
    """Each day is rescaled to open at 100, and a step is a whole number of bars.

    The days are split in order of time into training, validation and evaluation. One or two days
    are each cut in three, so that the splits still follow one another.
    """

    def __init__(self, spec: MarketSpec) -> None:
        assert spec.prices is not None
        replay = spec.settings.replay
        prices, self._dates = spec.prices.prices[:, :: replay.bars_per_step], spec.prices.dates
        self._is_cut = len(prices) < _SPLITS and not spec.prices_are_unseen
        if self._is_cut:
            prices = _cut_days(prices)
            self._dates = tuple(date for date in self._dates for _ in range(_SPLITS))
        self.steps = prices.shape[1] - 1
        self.step_seconds = float(spec.prices.bar_seconds * replay.bars_per_step)
        if self.steps < _FEWEST_STEPS:
            raise InputError(
                f"The prices have {spec.prices.bars} bars a day, too few to replay with "
                f"replay.bars_per_step = {replay.bars_per_step}: a day needs "
                f"{_FEWEST_STEPS * (_SPLITS if self._is_cut else 1)} steps or more."
            )
        self._spot = np.ascontiguousarray(OPENING_SPOT * prices / prices[:, :1])
        self._variance = np.empty_like(self._spot)
        opening_variance, year = spec.variances[0], spec.prices.seconds_a_year
        for spot, variance in zip(self._spot, self._variance, strict=True):
            _trail_variance(spot, opening_variance, self.step_seconds, year, variance)

        count = len(prices)
        if spec.prices_are_unseen:
            validation, evaluation = count, 0
        elif self._is_cut:  # evaluation has the second day to itself, if there is one
            evaluation = min(count - 1, _SPLITS)
            validation = evaluation - 1
        else:
            evaluation = max(count - max(round(replay.evaluation_share * count), 1), 2)
            validation = max(evaluation - max(round(replay.validation_share * count), 1), 1)
        self._training = range(validation)
        self._held_out = {
            Purpose.VALIDATION: range(validation, evaluation),
            Purpose.EVALUATION: range(evaluation, count),
        }

    @property
    def warning(self) -> str | None:
        """What the user should know where the days are too few for a sound evaluation."""
        days, evaluated = len(set(self._dates)), len(self._held_out[Purpose.EVALUATION])
        if self._is_cut and days == 1:
            return (
                "The prices hold one day, so evaluation cannot be on an unseen day. Training "
                "replays the first third of it, and evaluation the last third."
            )
        if self._is_cut:
            return (
                "The prices hold two days, which are replayed in thirds: the first day for "
                "training, and the second for evaluation. One day says little of other days."
            )
        if evaluated < _FEW_DAYS:
            return (
                f"The prices hold {days} days: {len(self._training)} for training and "
                f"{evaluated} for evaluation, which says little of other days."
            )
        return None

    def dates(self, purpose: Purpose) -> list[str]:
        """The dates that serve a purpose."""
        return [self._dates[day] for day in self._held_out.get(purpose, self._training)]

    def paths(self, days: Days) -> PricePaths:
        if held_out := self._held_out.get(days.purpose):
            source = np.array([held_out[day % len(held_out)] for day in days.indices])
        else:
            source = np.array(
                [rng.integers(len(self._training)) for rng in days.generators(Use.PRICE)]
            )
        return PricePaths(self._spot[source], self._variance[source], source)


def _cut_days(prices: Floats) -> Floats:
    steps = (prices.shape[1] - 1) // _SPLITS
    parts = [
        day[part * steps : (part + 1) * steps + 1] for day in prices for part in range(_SPLITS)
    ]
    return np.array(parts)


@kernel
def _trail_variance(
    spot: Floats, opening: float, step_seconds: float, seconds_a_year: float, variance: Floats
) -> None:
    """An exponentially weighted mean of the squared returns so far."""
    weight = 1.0 - 0.5 ** (step_seconds / _VARIANCE_HALF_LIFE_SECONDS)
    variance[0] = opening
    for t in range(1, len(spot)):
        latest = math.log(spot[t] / spot[t - 1]) ** 2 * seconds_a_year / step_seconds
        variance[t] = variance[t - 1] + weight * (latest - variance[t - 1])
