"""One expiry's quotes, as arrays."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from env.data.chains import Chain
from env.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Expiry:
    """Quotes in ascending order of strike."""

    date: dt.date
    maturity: float
    stated_forward: float
    """The file's own, or NaN."""
    strike: Floats
    call: NDArray[np.bool_]
    bid: Floats
    ask: Floats

    @property
    def mid(self) -> Floats:
        return (self.bid + self.ask) / 2

    def only(self, rows: Ints | NDArray[np.bool_]) -> "Expiry":
        """Some of the quotes."""
        return replace(
            self,
            strike=self.strike[rows],
            call=self.call[rows],
            bid=self.bid[rows],
            ask=self.ask[rows],
        )

    def out_of_the_money(self, forward: float, in_vols: bool = False) -> "Expiry":
        """The puts below the forward and the calls above; all, if there is no such choice."""
        if in_vols or self.call.all() or not self.call.any():
            return self
        return self.only(self.call == (self.strike >= forward))

    def pairs(self) -> tuple["Expiry", "Expiry"]:
        """The calls and the puts at the strikes that have both."""
        calls, puts = self.only(self.call), self.only(~self.call)
        _, in_calls, in_puts = np.intersect1d(calls.strike, puts.strike, return_indices=True)
        return calls.only(in_calls), puts.only(in_puts)


def split_by_expiry(chain: Chain) -> list[Expiry]:
    """A chain's expiries, nearest first."""
    expiries = [
        Expiry(
            expiry.date(),
            float(quotes["maturity"].max()),
            float(quotes["forward"].median()),
            *(np.array(quotes[name]) for name in ("strike", "call", "bid", "ask")),
        )
        for expiry, quotes in chain.quotes.sort_values("strike", kind="stable").groupby("expiry")
    ]
    return sorted(expiries, key=lambda expiry: expiry.maturity)
