"""The part of a recording that the fit reads. Its size has a limit, so the fit's time has one."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from env.data.history import History
from env.dynamics.venue.tape import DAY, Contracts
from env.fitting.venue.recording import tape_of
from env.numerics.arrays import Floats, Ints, Records

MOST_PRICES = 30_000

_RUNS_OF_PRINTS, _SWEEPS_IN_A_RUN, _FEWEST_QUOTES_A_SWEEP = 30, 3, 100
_FEWEST_BLOCKS, _MOST_BLOCKS = 10, 40


class Sample(NamedTuple):
    contracts: Contracts
    events: Records  # each of a contract
    volume: Floats  # a print's size, or what traded up to a quote


def sample_of(history: History) -> Sample:
    """Everything, if that is little. Else runs of prints, or runs of sweeps at some strikes."""
    rows = history.rows
    if history.kind == "trades":
        usable = np.ones(len(rows), dtype=bool)
        run = np.arange(len(rows)) % max(len(rows) // _RUNS_OF_PRINTS, 1)
        chosen = (run < MOST_PRICES / _RUNS_OF_PRINTS) | (len(rows) <= MOST_PRICES)
    else:
        usable = (rows["ask"] >= rows["bid"]).to_numpy()
        chosen = _some_quotes(history, int(usable.sum()))
    live = history.known_at < history.contracts["expiry"].to_numpy()[rows["contract"]]
    rows = rows[usable & chosen & live].reset_index(drop=True)
    tape = tape_of(replace(history, rows=rows), np.array([np.inf]), np.empty(0, np.int64))
    volume = rows["size" if history.kind == "trades" else "volume"].fillna(0.0).to_numpy()
    return Sample(tape.contracts, tape.events[tape.events["contract"] >= 0], volume)


def _some_quotes(history: History, count: int) -> np.ndarray:
    sweep = history.rows["sweep"].to_numpy()
    share = min(MOST_PRICES / max(count, 1), 1.0)
    a_sweep = max(count / len(np.unique(sweep)), 1.0)
    of_strikes = min(max(math.sqrt(share), _FEWEST_QUOTES_A_SWEEP / a_sweep), 1.0)
    strikes = history.contracts.groupby(["expiry", "strike"]).ngroup().to_numpy()
    kept = _evenly(strikes, of_strikes)[history.rows["contract"]]
    return kept & _evenly((sweep - sweep[0]) // _SWEEPS_IN_A_RUN, share / of_strikes)


def _evenly(numbers: Ints, share: float) -> np.ndarray:
    """This share of the whole numbers. The golden ratio keeps in step with no cycle."""
    return numbers * (math.sqrt(5.0) - 1.0) / 2.0 % 1.0 < share


def days_of(history: History) -> float:
    """The recording's length in usual sessions."""
    return float(np.diff(history.sessions).sum() / history.week.seconds)


def blocks_of(times: Floats, history: History) -> Ints:
    """Stretches of time that are taken as independent: two days each, within limits."""
    start, span = history.known_at[0], history.known_at[-1] - history.known_at[0] + 1.0
    count = min(max(span // (2.0 * DAY), _FEWEST_BLOCKS), _MOST_BLOCKS)
    return np.maximum((times - start) / span * count, 0.0).astype(np.int64)
