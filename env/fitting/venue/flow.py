"""The fit of a venue's flow: its listing, and when, what and how much its customers trade."""

from typing import NamedTuple

import numpy as np

from env.data.history import History
from env.errors import InputError
from env.fitting.venue.arrivals import fit_arrivals
from env.fitting.venue.contracts import fit_contracts
from env.fitting.venue.hawkes import order_times_of
from env.fitting.venue.listing import fit_listing
from env.fitting.venue.prints import fit_prints
from env.fitting.venue.volume import counted_intervals, fit_volume
from env.settings.venue_file import Value

FEWEST_ORDERS = 200
FEWEST_INTERVALS = 10

_LOG_SPREAD = Value.assumed(1.2, 0.8, 1.6)


class Flow(NamedTuple):
    """A venue's values and tables for its flow, and its two typical magnitudes."""

    values: dict[str, Value]
    tables: dict[str, tuple[float, ...]]
    order_size: float
    orders_a_day: float


def require_enough_flow(history: History) -> None:
    """Refuse a recording that says too little of its orders for any fit."""
    if history.kind == "trades":
        found = len(order_times_of(history))
        fewest, what = FEWEST_ORDERS, "trades at distinct times in the trading hours"
    else:
        has_volume = len(history.sessions) and (history.rows["volume"] > 0).any()
        found = len(counted_intervals(history).volume) if has_volume else 0
        fewest, what = FEWEST_INTERVALS, "snapshots that show new volume"
    if found < fewest:
        raise InputError(
            f"{history.source} is too little to fit a venue: the part to be fitted has {found:,} "
            f"{what}, and a fit needs {fewest}. Give more days, or a later --until."
        )


def fit_flow(history: History, spot: float, vol: float) -> Flow:
    """Fit all of a recording. `spot` and `vol` are its typical ones."""
    listing = fit_listing(history, spot, vol)
    values, tables = fit_contracts(history, listing, vol), listing.tables()
    if history.kind == "trades":
        size, days = history.rows["size"], np.diff(history.sessions).sum() / history.week.seconds
        values |= fit_arrivals(history, listing) | fit_prints(history)
        tables["sizes.range"] = (float(size.min()), float(size.max()))
        return Flow(values, tables, float(size.mean()), len(size) / days)
    intervals = counted_intervals(history)
    values |= fit_volume(history, intervals, listing) | _assumed_orders(history)
    mean = values["sizes.p50"].value * float(np.exp(0.5 * _LOG_SPREAD.value**2))
    days = np.diff(intervals.sessions).sum() / history.week.seconds
    return Flow(values, tables, mean, intervals.volume.sum() / days / mean)


def _assumed_orders(history: History) -> dict[str, Value]:
    """Snapshots show no order. The median one is put between a lot and the displayed size."""
    lot, shown = history.terms.lot, history.rows["ask_size"].median()
    median = float(np.sqrt(lot * max(shown, lot))) if shown > 0 else 3.0 * lot
    return {
        "sizes.p50": Value.assumed(median, max(median / 3.0, lot), 3.0 * median, "log"),
        "sizes.log_spread": _LOG_SPREAD,
        "sides.imbalance": Value.assumed(0.3, 0.1, 0.8),
    }
