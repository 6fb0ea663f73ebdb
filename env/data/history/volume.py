"""The volume traded between snapshots, from whichever kind of counter a file has."""

import re

import numpy as np
import pandas as pd

from env.data.history.clock import Clock
from env.data.history.opening import opening_rows
from env.data.reading import Reading

_MOST_FALLS = 0.3  # of a day's counter's changes. A volume by interval falls as often as it rises


def with_volume_steps(
    rows: pd.DataFrame, clock: Clock, crypto: bool, reading: Reading
) -> pd.DataFrame:
    """`volume` as what traded from `since` to each row's time."""
    if rows["volume"].isna().all():
        reading.warn("The snapshots give no volume, so they say nothing of the orders.")
        return rows.assign(since=np.nan)
    opens = pd.Series(clock.sessions_at(rows["time"].to_numpy())[:, 0], rows.index)
    counter = rows["volume"].clip(lower=0)
    name = " ".join(reading.columns.get(role, "") for role in ("volume", "call_volume")).lower()
    named_interval = bool(re.search("interval|^trade.?volume|^volume.?contracts", name))
    in_a_day = rows.groupby([rows["contract"], opens], sort=False).ngroup()

    if crypto and not named_interval and not re.search("da(y|ily)|cum", name):
        steps = counter.groupby(rows["contract"]).diff()
        reading.assume("volume", "that of the last 24 hours", "what is usual for crypto")
        reading.note(
            "A volume over 24 hours falls as old trades leave it. Only its rises were counted, "
            "so the volume between snapshots is understated."
        )
        since = rows["time"].groupby(rows["contract"]).shift()
        return rows.assign(volume=steps.clip(lower=0), since=since)

    since = rows["time"].groupby(in_a_day).shift().fillna(opens)
    steps = counter.groupby(in_a_day).diff()
    early = steps[opening_rows(rows).index]
    if named_interval or (early < 0).sum() > _MOST_FALLS * max((early.abs() > 0).sum(), 20):
        reading.assume(
            "volume", "that since the last snapshot", "its name" if named_interval else "its falls"
        )
        return rows.assign(volume=counter, since=since)
    reading.assume("volume", "the day's so far", "its rises")
    if falls := int((steps < 0).sum()):
        reading.note(
            f"The day's volume falls {falls:,} times, in {falls / (steps.abs() > 0).sum():.1%} of "
            "its changes. Only what passes its earlier high was counted."
        )
    high = counter.groupby(in_a_day).cummax()
    return rows.assign(volume=high - high.groupby(in_a_day).shift(fill_value=0), since=since)
