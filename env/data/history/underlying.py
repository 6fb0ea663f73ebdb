"""The underlying's price at each row, from what was known by then."""

import numpy as np
import pandas as pd

from env.data.chains.selection import keep
from env.data.reading import Reading


def with_underlying(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Rows with `underlying`: the file's, else the nearest forward, else the last one known."""
    price = rows["spot"].ffill()
    if price.isna().any():
        price = price.fillna(_from_forwards(rows[price.isna()], reading).ffill())
        if rows["spot"].notna().any() and reading.assumptions.pop("underlying", None):
            reading.note("Until the underlying's first price, a forward stands in for it.")
    rows = rows.assign(underlying=price)
    if price.isna().all():
        reading.warn("Nothing gives the underlying's price. A fit needs a file of it beside these.")
        return rows
    return keep(rows, price.notna(), "before the underlying's first price", reading)


def _from_forwards(rows: pd.DataFrame, reading: Reading) -> pd.Series:
    forward, source = rows["forward"], "the file's forwards"
    if "snapshot" not in rows:
        if forward.notna().any():
            reading.assume("underlying", "the forward of each trade's expiry", source)
        return forward
    if forward.isna().all():
        forward, source = _by_parity(rows), "put-call parity"
    known = rows[["snapshot", "sweep", "expiry"]].assign(forward=forward).dropna()
    if len(known):
        reading.assume("underlying", "the nearest expiry's forward", source)
    nearest = known[known["expiry"] == known.groupby("snapshot")["expiry"].transform("min")]
    return rows["snapshot"].map(nearest.groupby("snapshot")["forward"].last()).astype(float)


def _by_parity(rows: pd.DataFrame) -> pd.Series:
    """Each expiry's forward, from the strike at which a call and a put are nearest in price."""
    quoted = rows.assign(mid=(rows["bid"] + rows["ask"]) / 2).dropna(subset="mid")
    keys = ["snapshot", "expiry", "strike"]
    calls, puts = (quoted.loc[quoted["call"] == side, [*keys, "mid", "in_coin"]] for side in (1, 0))
    pairs = calls.reset_index().merge(puts, on=[*keys, "in_coin"], suffixes=("_call", "_put"))
    gap = pairs["mid_call"] - pairs["mid_put"]
    pairs["forward"] = np.where(
        pairs["in_coin"], pairs["strike"] / (1 - gap), pairs["strike"] + gap
    )
    best = pairs.loc[gap.abs().groupby([pairs["snapshot"], pairs["expiry"]]).idxmin()]
    forward = best.set_index("index")["forward"].reindex(rows.index)
    return forward.where((forward > 0) & np.isfinite(forward))
