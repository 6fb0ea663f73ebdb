"""What is known of one number, before the data and after it."""

import math
from typing import NamedTuple

from scipy.special import expit, logit

from env.settings.venue_file import Scale, Value

FEWEST_DAYS = 5.0  # fewer cannot show how one day differs from the next

_TOLD = 0.6  # the data has told a value if it leaves less than this share of the prior's deviation
_DAILY_SWING = 0.35  # of a value from day to day, as a share of the prior's deviation


class Guess(NamedTuple):
    """A normal law on the `scale`, with this median and standard deviation."""

    value: float
    deviation: float
    scale: Scale = "linear"

    @property
    def centre(self) -> float:
        if self.scale == "linear":
            return self.value
        return math.log(self.value) if self.scale == "log" else float(logit(self.value))

    def value_at(self, warped: float) -> float:
        if self.scale == "linear":
            return float(warped)
        return math.exp(warped) if self.scale == "log" else float(expit(warped))

    def given(self, measured: float, error: float) -> "Guess":
        """This guess after a measurement, whose error is in the value's own units."""
        top = 1.0 if self.scale == "logit" else math.inf
        if not (0.0 < error < math.inf and (self.scale == "linear" or 0.0 < measured < top)):
            return self
        seen = self._replace(value=measured)
        weight = 1.0 / (1.0 + (error / seen.slope / self.deviation) ** 2)
        centre = self.centre + weight * (seen.centre - self.centre)
        return Guess(self.value_at(centre), self.deviation * math.sqrt(1.0 - weight), self.scale)

    @property
    def slope(self) -> float:
        """The value's rise for a unit of the scale."""
        return {"linear": 1.0, "log": self.value, "logit": self.value * (1 - self.value)}[
            self.scale
        ]


Guesses = dict[str, Guess]


def value_of(found: Guess, prior: Guess, days: float) -> Value:
    """Fitted if enough `days` of data have narrowed the prior, and else assumed, with a range."""
    deviation = found.deviation
    if days < FEWEST_DAYS:
        deviation = math.hypot(deviation, _DAILY_SWING * prior.deviation / math.sqrt(max(days, 1)))
    elif deviation < _TOLD * prior.deviation:
        return Value.fitted(found.value, deviation * found.slope, found.scale)
    reach = 2.0 * min(deviation, prior.deviation)
    low, high = found.value_at(found.centre - reach), found.value_at(found.centre + reach)
    return Value.assumed(found.value, low, high, found.scale)
