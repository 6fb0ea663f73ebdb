"""The underlying's price from files of its own, for vendors whose options' files lack it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from env.data.history.clock import utc_seconds
from env.data.prices.columns import single_tables
from env.data.prices.series import Series
from env.data.reading import Reading, listed
from env.data.tables.stamps import EPOCH
from env.data.tables.table import Table
from env.errors import InputError
from env.numerics.arrays import Floats

_OLDEST = 3_600.0  # seconds


def spots_from(tables: list[Table], times: Floats, zone: str, reading: Reading) -> Floats:
    """The last price that was known at each time. Stamps with no zone are in `zone`."""
    source = listed([table.source for table in tables], at_most=3)
    own = Reading()
    try:
        series, _ = single_tables([_on_its_own(table, own) for table in tables])
    except InputError as error:
        raise InputError(f"{source} has no options, so it was read as prices. {error}") from None
    for warning in own.warnings:
        reading.warn(warning)
    prices = pd.concat([_known_prices(each, zone) for each in series]).sort_index(kind="stable")
    last = prices.index.searchsorted(times, side="right") - 1
    if (last < 0).all():
        raise InputError(f"{source} has no price of the underlying from before the last option's.")
    if (old := np.mean(times - prices.index[last] > _OLDEST)) > 0.05:
        reading.warn(f"At {old:.0%} of the rows, the last price in {source} is over an hour old.")
    reading.assume("underlying", "its last price; a bar's close counts from the bar's end", source)
    return np.where(last < 0, np.nan, prices.to_numpy()[last])


def _on_its_own(table: Table, reading: Reading) -> Table:
    """Without the flags that name the options' columns or their underlying."""
    given = table.options.columns.items()
    columns = {role: name for role, name in given if name in table.names}
    options = replace(table.options, columns=columns, symbol=None)
    return replace(table, options=options, reading=reading)


def _known_prices(series: Series, zone: str) -> pd.Series:
    wall, offset = series.stamps.wall, series.stamps.offset
    second = np.timedelta64(1, "s")
    times = utc_seconds(wall, zone) if offset is None else (wall - offset - EPOCH) / second
    usable = np.isfinite(times) & (series.price > 0) & ~series.table.damaged
    steps = np.diff(np.unique(times[usable]))
    if len(steps):
        # A bar may be stamped at its start, so its close is not known until the next one's.
        bar = float(np.median(steps))
        is_bars = series.open is not None or np.mean(steps == bar) > 0.5
        times = times + (bar if is_bars else 0.0)
    return pd.Series(series.price[usable], times[usable])
