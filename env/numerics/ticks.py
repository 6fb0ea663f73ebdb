"""The grid on which prices move."""

from typing import NamedTuple


class TickRule(NamedTuple):
    """Prices under `threshold` move in steps of `fine`, and the others in steps of `coarse`."""

    fine: float
    threshold: float
    coarse: float

    @classmethod
    def flat(cls, tick: float) -> "TickRule":
        return cls(tick, 0.0, tick)

    def __str__(self) -> str:
        if self.fine == self.coarse:
            return f"{self.fine:g}"
        return f"{self.fine:g} under {self.threshold:g}, else {self.coarse:g}"
