"""One expiry's quotes, as arrays."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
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
    quotes = chain.quotes.sort_values("strike", kind="stable")
    by_expiry = quotes.groupby("expiry")
    maturities, forwards = by_expiry["maturity"].max(), by_expiry["forward"].median()
    columns = [quotes[name].to_numpy() for name in ("strike", "call", "bid", "ask")]
    expiries = [
        Expiry(day.date(), float(maturity), float(forward), *(each[rows] for each in columns))
        for day, maturity, forward in zip(maturities.index, maturities, forwards, strict=True)
        for rows in [by_expiry.indices[day]]
    ]
    return sorted(expiries, key=lambda expiry: expiry.maturity)


def with_expiries(chain: Chain, expiries: list[Expiry]) -> Chain:
    """The chain with these repaired quotes, and without the listed strikes that they lost."""
    quotes = pd.concat(
        [
            pd.DataFrame(
                {"expiry": pd.Timestamp(one.date), "maturity": one.maturity}
                | {name: getattr(one, name) for name in ("strike", "call", "bid", "ask")}
                | {"forward": one.stated_forward}
            )
            for one in expiries
        ],
        ignore_index=True,
    )
    if chain.listed.empty:
        return replace(chain, quotes=quotes)
    # A contract with no quote goes the way of the nearest strike that has one. A rescaled one
    # goes too, since its listed bid and ask are in other units than any price that we could show.
    keys = ["expiry", "strike"]
    fates = chain.quotes[keys].assign(kept=_keys(chain.quotes).isin(_keys(quotes)))
    contracts = chain.listed[keys].astype(fates[keys].dtypes).reset_index(drop=True)
    nearest = pd.merge_asof(
        contracts.reset_index().sort_values("strike"),
        fates.sort_values("strike"),
        on="strike",
        by="expiry",
        direction="nearest",
    )
    kept = nearest.sort_values("index")["kept"].ne(False).to_numpy()
    return replace(chain, quotes=quotes, listed=chain.listed[kept].reset_index(drop=True))


def _keys(quotes: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(quotes[["expiry", "strike", "ask"]])
