"""What the realism table says of a flow of orders. Real and simulated ones go through the same."""

import math

import numpy as np
from numpy.typing import NDArray

from env.dynamics.venue.activity import open_seconds
from env.dynamics.venue.choice import delta_buckets, deviation_of
from env.dynamics.venue.tape import DAY
from env.numerics.arrays import Floats, Ints

Measures = dict[str, float]

_FEWEST_BINS = 5
_FEWEST_PAIRS = 30


def dispersion(so_far: Floats | Ints) -> float:
    """The variance over the mean of the steps of a running total."""
    steps = np.diff(so_far)
    return (
        float(steps.var() / steps.mean())
        if len(steps) >= _FEWEST_BINS and steps.any()
        else math.nan
    )


def print_measures(
    times: Floats, size: Floats, side: Floats, sessions: Floats, day: float
) -> Measures:
    """Of prints within these sessions, where a whole one lasts `day` seconds."""
    clock, total = open_seconds(sessions, times), float(np.diff(sessions).sum())
    minutes, hours = (clock.searchsorted(np.arange(0.0, total + 1e-6, s)) for s in (60, 1800))
    sizes = np.quantile(size, [0.5, 0.9, 0.99]) if len(size) else np.full(3, np.nan)
    return {
        "orders_a_day": len(times) * day / total,
        "volume_a_day": size.sum() * day / total,
        "dispersion_1_minute": dispersion(minutes),
        "dispersion_30_minutes": dispersion(hours),
        **sign_memory(side),
        **dict(zip(("size_median", "size_p90", "size_p99"), sizes, strict=True)),
    }


def sign_memory(side: Floats) -> Measures:
    """The autocorrelations of the known sides."""
    side = side[side != 0.0]
    return {
        f"sign_memory_{lag}": correlation(side[lag:], side[:-lag], _FEWEST_PAIRS) for lag in (1, 10)
    }


def volume_measures(
    times: Floats, volume: Floats, sessions: Floats, day: float, snapshot_seconds: float
) -> Measures:
    """Of the volume up to each snapshot, taken as even since the one before."""
    clock, total = np.append(0.0, open_seconds(sessions, times)), float(np.diff(sessions).sum())
    so_far = np.append(0.0, np.cumsum(volume))
    measures = {"volume_a_day": so_far[-1] * day / total}
    for count in (2, 8):
        grid = np.arange(0.0, total + 1e-6, count * snapshot_seconds)
        measures[f"dispersion_{count}_snapshots"] = dispersion(np.interp(grid, clock, so_far))
    return measures


def share_measures(
    left: Floats, moneyness: Floats, call: NDArray[np.bool_], amount: Floats, vol: float
) -> Measures:
    """Shares of `amount` by the seconds `left` to expiry, and by delta at this vol."""
    bucket = delta_buckets(moneyness, deviation_of(vol, left), call)
    groups = {
        "share_within_1_day": left <= DAY,
        "share_within_7_days": left <= 7 * DAY,
        "share_beyond_21_days": left > 21 * DAY,
        "share_delta_0_20": bucket <= 1,
        "share_delta_20_40": bucket == 2,
        "share_delta_40_60": bucket == 3,
    }
    total = amount.sum() or math.nan
    return {name: amount[group].sum() / total for name, group in groups.items()}


def correlation(x: Floats, y: Floats, fewest: int) -> float:
    """Pearson's, or NaN with fewer pairs than `fewest` or with nothing that varies."""
    if len(x) < fewest or not (np.ptp(x) and np.ptp(y)):
        return math.nan
    return float(np.corrcoef(x, y)[0, 1])
