"""Days of prices on one regular grid, ready to replay."""

from dataclasses import dataclass

from env.numerics.arrays import Floats


@dataclass(frozen=True)
class PriceDays:
    """The regular session of each day, as the last price at or before each grid time.

    `dates` are ISO dates in ascending order. `prices` has shape [days, bars + 1], so that a
    day's `bars` returns hold no overnight gap.
    """

    dates: tuple[str, ...]
    bar_seconds: float
    prices: Floats
    warnings: tuple[str, ...] = ()
    """What the user should know of how the files were read."""

    @property
    def bars(self) -> int:
        """How many bars a day has."""
        return self.prices.shape[1] - 1
