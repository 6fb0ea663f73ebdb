"""The part of a recording that the fit reads. Its size has a limit, so the fit's time has one."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from env.data.history import History
from env.dynamics.venue.tape import DAY, YEAR, Contracts
from env.errors import InputError
from env.fitting.venue.recording import tape_of
from env.numerics.arrays import Floats, Ints, Records
from env.numerics.thinning import evenly
from env.pricing.implied import implied_total_vols

MOST_PRICES = 30_000

_FEWEST_PRICES = 30
_WIDEST = 10.0  # times the median spread at which volume traded
_REACH = 2.5  # standard deviations. Further out, quotes are many and hardly trade
_RUNS_OF_PRINTS, _SWEEPS_IN_A_RUN, _FEWEST_QUOTES_A_SWEEP = 30, 3, 100
_FEWEST_BLOCKS, _MOST_BLOCKS = 10, 40


class Sample(NamedTuple):
    contracts: Contracts
    events: Records  # each of a contract
    volume: Floats  # a print's size, or what traded up to a quote
    vol: float  # roughly, at the money


def sample_of(history: History) -> Sample:
    """The prices that are not far from the money: all of them if they are few.

    Else it is runs of prints, or runs of sweeps at some of the strikes.
    """
    rows, is_trades = history.rows, history.kind == "trades"
    expiry, strike, call = (
        history.contracts[name].to_numpy()[rows["contract"]] for name in Contracts._fields
    )
    price = (rows["price"] if is_trades else 0.5 * (rows["bid"] + rows["ask"])).to_numpy()
    spot, years = rows["underlying"].to_numpy(), (expiry - history.known_at) / YEAR
    k, usable = np.log(strike / spot), np.isfinite(price) & (years > 0.0)
    some = np.flatnonzero(usable & evenly(np.arange(len(rows)), MOST_PRICES / (usable.sum() + 1)))
    vol = _rough_vol(history, k[some], years[some], call[some], price[some] / spot[some])
    usable &= k**2 <= (_REACH * vol) ** 2 * (years + DAY / YEAR)
    if not is_trades:
        usable &= _is_liquid(history, usable)
    if usable.sum() > MOST_PRICES:
        usable &= _some_prints(len(rows)) if is_trades else _some_quotes(history, usable.sum())
    rows = rows[usable].reset_index(drop=True)
    _require_enough(history, len(rows))
    tape = tape_of(replace(history, rows=rows), np.array([np.inf]), np.empty(0, np.int64))
    volume = rows["size" if is_trades else "volume"].fillna(0.0).to_numpy()
    return Sample(tape.contracts, tape.events[tape.events["contract"] >= 0], volume, vol)


def _rough_vol(
    history: History, k: Floats, years: Floats, call: np.ndarray, price: Floats
) -> float:
    """The median implied volatility of the half of the prices that lie nearest the money."""
    vols = implied_total_vols(k, call, price) / np.sqrt(years)
    vols, distance = vols[np.isfinite(vols)], (k**2 / years)[np.isfinite(vols)]
    _require_enough(history, len(vols))
    return float(np.median(vols[distance <= np.median(distance)]))


def _require_enough(history: History, count: int) -> None:
    if count < _FEWEST_PRICES:
        what = "trades" if history.kind == "trades" else "two-sided quotes"
        raise InputError(
            f"{history.source} has {count} {what} that give an implied volatility near the money, "
            f"in the days to be fitted. A fit needs at least {_FEWEST_PRICES}."
        )


def _is_liquid(history: History, usable: np.ndarray) -> np.ndarray:
    """A quote that traded, or is about as tight as those that did. Other mids mean little."""
    rows = history.rows
    spread, volume = (rows["ask"] - rows["bid"]).to_numpy(), rows["volume"].to_numpy()
    traded = usable & (volume > 0.0)
    if not traded.any():
        return usable
    usual = np.quantile(spread[traded], 0.5, weights=volume[traded], method="inverted_cdf")
    return np.asarray(traded | (spread <= _WIDEST * usual))


def _some_prints(count: int) -> np.ndarray:
    return np.arange(count) % (count // _RUNS_OF_PRINTS) < MOST_PRICES / _RUNS_OF_PRINTS


def _some_quotes(history: History, count: int) -> np.ndarray:
    sweep = history.rows["sweep"].to_numpy()
    share = min(MOST_PRICES / max(count, 1), 1.0)
    a_sweep = max(count / len(np.unique(sweep)), 1.0)
    of_strikes = min(max(math.sqrt(share), _FEWEST_QUOTES_A_SWEEP / a_sweep), 1.0)
    strikes = history.contracts.groupby(["expiry", "strike"]).ngroup().to_numpy()
    kept = evenly(strikes, of_strikes)[history.rows["contract"]]
    return kept & evenly((sweep - sweep[0]) // _SWEEPS_IN_A_RUN, share / of_strikes)


def days_of(history: History) -> float:
    """The recording's length in usual sessions."""
    return float(np.diff(history.sessions).sum() / history.week.seconds)


def blocks_of(times: Floats, history: History) -> Ints:
    """Stretches of time that are taken as independent: two days each, within limits."""
    start, span = history.known_at[0], history.known_at[-1] - history.known_at[0] + 1.0
    count = min(max(span // (2.0 * DAY), _FEWEST_BLOCKS), _MOST_BLOCKS)
    return np.maximum((times - start) / span * count, 0.0).astype(np.int64)
