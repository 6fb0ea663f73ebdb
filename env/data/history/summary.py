"""What a recording holds, in figures: the part of `optmm inspect` that is its own."""

from typing import Any

import numpy as np
import pandas as pd

from env.data.history.history import History
from env.data.history.snapshots import STALE
from env.numerics.arrays import Floats
from env.numerics.clock import DAY_SECONDS

_GAPS_LISTED = 5
_USUAL_WAITS = {"trades": 50.0, "snapshots": 2.5}  # trades come in bursts, with lulls between
_SHORTEST_GAP = {"trades": 900.0, "snapshots": 60.0}


def summary_of(history: History) -> dict[str, Any]:
    """Counts, terms and flaws. Volume is in the file's units, and premium in currency."""
    rows, terms, dropped = history.rows, history.terms, history.reading.dropped
    volume = rows["size" if history.kind == "trades" else "volume"]
    if history.kind == "trades":
        premium = (rows["price"] * volume).sum(skipna=False) * terms.multiplier
        own = {
            "trades": len(rows),
            "distinct_times": int(rows["time"].nunique()),
            "premium": round(float(premium), 6) if np.isfinite(premium) else None,
            "unsigned_share": float((rows["side"] == 0).mean()),
        }
    else:
        own = {
            "snapshots": int(rows["sweep"].nunique()),
            "snapshot_seconds": history.snapshot_seconds,
            "stale": sum(dropped[reason] for reason in STALE),
        }
    return {
        "kind": history.kind,
        **own,
        "volume": round(float(volume.sum()), 6) if volume.notna().any() else None,
        "contracts": len(history.contracts),
        "days": len(history.sessions),
        "first": _in_words(rows["time"].iloc[0]),
        "last": _in_words(rows["time"].iloc[-1]),
        "symbol": terms.symbol,
        "currency": terms.currency,
        "multiplier": terms.multiplier,
        "tick": terms.tick,
        "exercise": "american" if terms.american else "european",
        "repeats": dropped["repeated"],
        "gaps": _gaps(history),
    }


def _gaps(history: History) -> dict[str, Any]:
    """Silences within the sessions that are far longer than is usual, and days with no rows."""
    rows, kind = history.rows, history.kind
    times = np.unique(rows["time"] if kind == "trades" else rows.groupby("sweep")["time"].first())
    waits = np.diff(_open_seconds(times, history.sessions))
    usual = (np.mean if kind == "trades" else np.median)(waits) if len(waits) else 0.0
    long = np.flatnonzero(waits > max(_USUAL_WAITS[kind] * usual, _SHORTEST_GAP[kind]))
    longest = long[np.argsort(-waits[long], kind="stable")][:_GAPS_LISTED]
    return {
        "count": len(long),
        "seconds": float(waits[long].sum()),
        "longest": [{"from": _in_words(times[i]), "to": _in_words(times[i + 1])} for i in longest],
        "missing_days": _missing_days(history),
    }


def _open_seconds(times: Floats, sessions: Floats) -> Floats:
    """A clock that runs only within the sessions."""
    lengths = sessions[:, 1] - sessions[:, 0]
    ends = np.cumsum(lengths)
    return np.interp(times, sessions.ravel(), np.column_stack([ends - lengths, ends]).ravel())


def _missing_days(history: History) -> int:
    """Days of the usual week with no rows, holidays among them."""
    week = history.week
    middles = history.sessions.mean(axis=1)
    days = np.unique(np.rint((middles - week.opens - week.seconds / 2) / DAY_SECONDS).astype(int))
    absent = np.setdiff1d(np.arange(days[0], days[-1]), days)
    return int(np.isin((absent + 3) % 7, week.weekdays).sum())  # 1970 began on a Thursday


def _in_words(seconds: float) -> str:
    return f"{pd.Timestamp(int(seconds), unit='s'):%Y-%m-%dT%H:%M:%SZ}"
