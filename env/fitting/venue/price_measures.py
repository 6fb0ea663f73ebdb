"""What the realism table says of prices. It uses no model, so a fit cannot flatter itself."""

import math

import numpy as np
import pandas as pd
from scipy.stats import trim_mean

from env.dynamics.venue.activity import open_seconds
from env.dynamics.venue.tape import DAY, YEAR, Contracts
from env.fitting.venue.flow_measures import Measures, correlation
from env.fitting.venue.prints import sides_of
from env.fitting.venue.sampling_error import FEWEST_DAYS
from env.numerics.arrays import Floats, Ints, Records
from env.pricing.implied import implied_total_vols

_RETURN_SECONDS = 1_800.0
_BOUNCE_SECONDS = 3_600.0
_NEAR, _FAR = 0.5, 1.5  # standard deviations from the spot
_MATURITIES = (2 * DAY, 60 * DAY)
_FEWEST = 10


def price_measures(
    events: Records, contracts: Contracts, sessions: Floats, vol: float, quoted: bool
) -> Measures:
    """Of quotes or prints in order of time. Vols are in vol points, on the spot as the forward."""
    times, spot, contract = events["time"], events["underlying"], events["contract"]
    left = contracts.expiry[contract] - times
    k = np.log(contracts.strike[contract] / spot)
    out = k * np.where(contracts.call, 1.0, -1.0)[contract] / (vol * np.sqrt(left.clip(1.0) / YEAR))
    usable = (left > _MATURITIES[0]) & (left < _MATURITIES[1])
    near, wings = (
        np.flatnonzero(usable & (out > a) & (out < b)) for a, b in ((-_NEAR, _NEAR), (_NEAR, _FAR))
    )

    def vols(rows: Ints, column: str) -> Floats:
        prices = events[column][rows] / spot[rows]
        total = implied_total_vols(k[rows], contracts.call[contract[rows]], prices)
        return np.asarray(100.0 * total / np.sqrt(left[rows] / YEAR))

    if quoted:
        bid, ask = vols(near, "bid"), vols(near, "ask")
        level = 0.5 * (bid + ask)
        measures = {
            "half_spread": _median(0.5 * (ask - bid)),
            "half_spread_wings": _median(0.5 * (vols(wings, "ask") - vols(wings, "bid"))),
        }
    else:
        level = vols(near, "price")
        measures = {"bounce": _bounce(events[near], level)}
    measures["realised_vol"] = _realised_vol(times, spot, sessions)
    calls = contracts.call[contract[near]]
    frame = pd.DataFrame({"time": times[near], "call": calls, "vol": level, "spot": spot[near]})
    return measures | _level_moves(frame.dropna(), sessions)


def _median(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) >= _FEWEST else math.nan


def _bounce(prints: Records, vols: Floats) -> float:
    """Half the step in vol from a sale to the next purchase of one contract, or back."""
    order = np.argsort(prints["contract"], kind="stable")
    prints, vols = prints[order], vols[order]
    side = sides_of(prints)
    turned = (np.diff(prints["contract"]) == 0) & (side[1:] * side[:-1] < 0.0)
    soon = np.diff(prints["time"]) < _BOUNCE_SECONDS
    steps = (0.5 * side[1:] * np.diff(vols))[turned & soon]
    steps = steps[np.isfinite(steps)]
    # With a coarse tick most steps are near 0, and so is their median.
    return float(trim_mean(steps, 0.05)) if len(steps) >= _FEWEST else math.nan


def _realised_vol(times: Floats, spot: Floats, sessions: Floats) -> float:
    """A year of calendar time, from the last price in each half hour, with the nights."""
    slot = open_seconds(sessions, times) // _RETURN_SECONDS
    lasts = np.flatnonzero(np.diff(slot, append=np.inf))
    if len(lasts) < FEWEST_DAYS:
        return math.nan
    years = (times[lasts[-1]] - times[lasts[0]]) / YEAR
    return 100.0 * math.sqrt((np.diff(np.log(spot[lasts])) ** 2).sum() / years)


def _level_moves(near: pd.DataFrame, sessions: Floats) -> Measures:
    """Moves of each session's median vol."""
    slot = np.maximum(sessions[:, 0].searchsorted(near["time"].to_numpy()), 1)
    # Calls and puts count equally, so that an error in the forward cancels.
    level = near["vol"].groupby([slot, near["call"]]).median().groupby(level=0).mean()
    moves, returns = np.diff(level), np.diff(np.log(near["spot"].groupby(slot).median()))
    size = math.sqrt(np.mean(moves**2)) if len(moves) >= FEWEST_DAYS else math.nan
    return {"level_move": size, "level_spot_correlation": correlation(moves, returns, FEWEST_DAYS)}
