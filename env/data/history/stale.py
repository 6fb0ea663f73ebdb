"""Finds pages that were not live when they were saved. A page is one expiry of one snapshot.

Each rule looks only at earlier rows, so cutting a recording changes no earlier verdict.
"""

import numpy as np
import pandas as pd

from env.data.history.clock import Clock
from env.data.tables.table import Mask
from env.numerics.arrays import Floats, Ints

_FEWEST_TO_BE_UNIQUE = 8  # fewer quotes could all come back by chance
# Not the expiry: a site's cache may serve an old page under another one.
_CONTENT = ["strike", "call", "bid", "ask", "bid_size", "ask_size", "mark", "volume"]
_OPENING_SECONDS = 300.0
_SWEEPS_MISSED = 6  # an expiry that has been absent for longer is no longer being recorded
_LEAST_GAP, _USUAL_MOVES = 0.005, 8.0


def copies(rows: pd.DataFrame, page: Ints) -> Mask:
    """Rows of a page whose quotes, sizes and volumes are all those of an earlier page."""
    few = np.bincount(page, rows["ask"] > 0)[page] < _FEWEST_TO_BE_UNIQUE
    moment = rows["spot"].fillna(rows["time"]) + rows["expiry"]
    content = rows[_CONTENT].assign(moment=moment.where(few))
    prints = np.zeros(page.max() + 1, dtype=np.uint64)
    np.add.at(prints, page, pd.util.hash_pandas_object(content, index=False).to_numpy())
    known = rows["snapshot"].groupby(page).first()
    return np.asarray(known > known.groupby(prints).transform("first"))[page]


def not_yet_open(rows: pd.DataFrame, page: Ints, opens: Floats) -> Mask:
    """Rows of a page from just after the bell that shows the night's price, and no volume."""
    times, spot = rows["time"].to_numpy(), rows["spot"].to_numpy()
    before = times.searchsorted(opens) - 1
    overnight = (before >= 0) & (spot == spot[before]) & (times < opens + _OPENING_SECONDS)
    stirred = np.bincount(page, ~overnight | (rows["volume"] != 0)) > 0
    return ~stirred[page]


def on_a_still_holiday(rows: pd.DataFrame, clock: Clock) -> pd.Series:
    """Calendars miss special sessions, so a holiday is live once the underlying has moved on it."""
    days = pd.Series(clock.days(rows["time"].to_numpy()), rows.index)
    shut = days.isin([day for day in days.unique() if clock.is_holiday(day.date())])
    mark = rows["spot"].fillna(rows["sweep"])[shut]
    moved = mark != mark.groupby(days[shut]).transform("first")
    return shut & ~moved.groupby(days[shut]).cummax().reindex(rows.index, fill_value=False)


def of_another_moment(rows: pd.DataFrame) -> pd.Series:
    """Rows of a page whose underlying is far from that on the nearest expiry's latest page.

    Such a page was misfiled. A real jump shows on the nearest expiry too, which is never doubted.
    """
    by_page = rows.groupby(["snapshot", "expiry"])
    pages = by_page[["sweep", "spot"]].first().reset_index()
    by_sweep = pages.groupby("sweep")["expiry"]
    earlier = pages["sweep"].map(by_sweep.min().shift().rolling(_SWEEPS_MISSED, 1).min())
    nearest = np.fmin(by_sweep.cummin(), earlier.where(earlier > pages["snapshot"]))
    level = np.log(pages["spot"])
    trusted = level[pages["expiry"] == nearest].dropna()
    usual = trusted.diff().abs().rolling(100, 1).median()
    trusted, usual = (each.reindex(pages.index).ffill() for each in (trusted, usual))
    far = (level - trusted).abs() > np.maximum(_LEAST_GAP, _USUAL_MOVES * usual)
    return pd.Series(far.to_numpy()[by_page.ngroup()], rows.index)
