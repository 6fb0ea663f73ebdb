"""Sizes the forwards' own moves by the series of forwards that the snapshots give.

The likelihood alone makes them too large, since the filter then follows a real chain's odd quotes.
"""

import math

import numpy as np
import pandas as pd

from env.data.history import History
from env.dynamics.venue.clock import clock_of
from env.dynamics.venue.smile import MONTH_DAYS
from env.dynamics.venue.tape import DAY
from env.dynamics.venue.watching import FORWARD
from env.fitting.venue.surface.guess import Guesses
from env.fitting.venue.surface.sample import Sample
from env.numerics.arrays import Floats

_FEWEST_QUOTES, _FEWEST_MOVES = 6, 30
_LARGEST = 50.0  # a squared move counts as at most so many times the median one


def forward_moves(history: History, sample: Sample, notes: Floats, found: Guesses) -> Guesses:
    """The three moves of the forward over the underlying, scaled by one measured factor."""
    events, values = sample.events, {name: guess.value for name, guess in found.items()}
    quotes = pd.DataFrame({"expiry": sample.contracts.expiry[events["contract"]]})
    quotes["time"], quotes["basis"] = (
        events["time"],
        np.log(notes[:, FORWARD] / events["underlying"]),
    )
    series = quotes.groupby(["expiry", "time"])["basis"].agg(["last", "count"]).reset_index()
    series = series[series["count"] >= _FEWEST_QUOTES]
    series = series.assign(clock=clock_of(history.week, values).at(series["time"].to_numpy()))
    steps = series.groupby("expiry")[["last", "clock", "time"]].diff()
    steps = steps[steps["time"] <= 1.5 * (history.snapshot_seconds or 0.0)]
    if len(steps) < _FEWEST_MOVES:
        return {}
    days = (series["expiry"] - series["time"])[steps.index] / DAY
    loadings = {"basis": 1.0, "carry": days / 365.0, "expiry_basis": np.sqrt(days / MONTH_DAYS)}
    expected = 0.0
    for name, loading in loadings.items():
        move, lasts = values[f"{name}.move"], values[f"{name}.days"]
        expected += (loading * move) ** 2 * lasts * -np.expm1(-steps["clock"] / lasts)
    squares = steps["last"] ** 2 / expected
    scale = math.sqrt(squares.clip(upper=_LARGEST * squares.median()).mean()) or 1.0
    moves = (f"{name}.move" for name in loadings)
    return {name: found[name]._replace(value=scale * values[name]) for name in moves}
