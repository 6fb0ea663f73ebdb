"""A recording of one underlying's options, as plain tables."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from env.data.reading import Reading
from env.errors import InputError
from env.numerics.arrays import Floats
from env.settings.venue_file import Terms, TradingWeek

Kind = Literal["trades", "snapshots"]

PRICES = ["bid", "ask", "mark", "price"]
_SHARED = ["time", "contract", "underlying", "forward", "unit", "bid", "ask"]
_SHARED += ["bid_size", "ask_size", "mark"]
COLUMNS: dict[Kind, list[str]] = {
    "trades": [*_SHARED, "price", "size", "side"],
    "snapshots": [*_SHARED, "snapshot", "sweep", "volume", "since"],
}


@dataclass(frozen=True)
class History:
    """Trades or snapshots, cleaned so that no row depends on a later one.

    Times are seconds since 1970, UTC. Prices are in currency for one unit of the underlying,
    and a size of 1 is `terms.multiplier` such units. What is not known is NaN.
    """

    kind: Kind
    source: str
    contracts: pd.DataFrame
    """name (as the file has it), expiry, strike and call, in order of expiry."""
    rows: pd.DataFrame
    """In order of time: time, contract (a row of `contracts`), underlying, forward, bid, ask,
    bid_size, ask_size, mark, and unit: the currency in a price of 1 as the file writes it.

    Trades add price, size and side: 1 where the customer bought, -1 sold, 0 not known.

    Snapshots add snapshot, the time from which the row may be used; sweep, which counts the
    passes over the chain, each of one or a few snapshots; and the volume traded from the time
    `since` up to the row.
    """
    terms: Terms
    week: TradingWeek
    sessions: Floats
    """The open and close of each day with rows. The ends are cut to the recording's own.

    Trades may lie outside them. Snapshots do so only where there is one a day.
    """
    reading: Reading

    @property
    def known_at(self) -> Floats:
        """The time from which each row may be used. It never falls."""
        return self.rows["time" if self.kind == "trades" else "snapshot"].to_numpy()

    @property
    def snapshot_seconds(self) -> float | None:
        """The median time from one sweep to the next; None for trades, or for a single sweep."""
        if self.kind == "trades":
            return None
        steps = np.diff(self.rows.groupby("sweep")["time"].first())
        return float(np.median(steps)) if len(steps) else None

    def between(self, start: float | None = None, end: float | None = None) -> "History":
        """The rows known from `start` until just before `end`. `contracts` stays whole."""
        ends = (-math.inf if start is None else start, math.inf if end is None else end)
        first, last = np.searchsorted(self.known_at, ends)
        sessions = np.clip(self.sessions, *ends)
        return replace(
            self,
            rows=self.rows.iloc[first:last].reset_index(drop=True),
            sessions=sessions[sessions[:, 0] < sessions[:, 1]],
        )

    def require_underlying(self) -> None:
        """Refuse a recording that never gives the underlying's price."""
        if self.rows["underlying"].isna().all():
            raise InputError(
                f"{self.source} does not give the underlying's price. Name its column with "
                "--column spot=NAME, or add a file of its prices."
            )
