"""What a price process is: something that gives whole days of spot and variance."""

from typing import NamedTuple, Protocol

from env.numerics.arrays import Floats, Ints
from env.numerics.streams import Days


class PricePaths(NamedTuple):
    """`spot` and `variance` have the shape [days, steps + 1].

    The variance at a time, a year, is known by then: it never looks at a later price.
    """

    spot: Floats
    variance: Floats
    source: Ints  # days with the same source share their prices, so they are not independent
    turbulent: Floats | None = None  # 1 in that regime and else 0, from a process that has regimes


class PriceProcess(Protocol):
    """The maker cannot move the spot, so a day's path is drawn at its open."""

    steps: int
    step_seconds: float

    def paths(self, days: Days) -> PricePaths: ...
