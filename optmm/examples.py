"""Synthetic files to try optmm on."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from cluster.stores import DiskStore
from env.dynamics.venue.schedule import usual_sessions
from env.dynamics.venue.world import draw_tape
from env.errors import InputError
from env.fitting.synthetic import synthetic_bars, synthetic_chain, synthetic_market
from env.fitting.venue.recording import history_of
from env.fitting.venue.synthetic import START, snapshots_venue, trades_venue
from env.settings.venue_file import Venue

_PRICE_DAYS, _TRADE_DAYS, _SNAPSHOT_DAYS = 20, 28, 15
_STEP_SECONDS = 900.0


def example(folder: str | os.PathLike[str]) -> dict[str, Path]:
    """Write a synthetic chain, prices, positions, trades and snapshots into a folder.

    Args:
        folder: It is made if need be. A file there with other content is never replaced.

    Returns:
        The paths, under `chain` (210 quotes at five expiries, on an index at 4,700), `prices`
        (20 days of one-minute bars), `positions` (three of that chain's options), `trades` (28 days
        of options on a coin) and `snapshots` (15 days of an index's chain, every 15 minutes).

    Example:
        >>> import optmm
        >>> optmm.example("example")["chain"].as_posix()
        'example/chain.csv'
    """
    contents = {Path(folder).expanduser() / name: content for name, content in _files().items()}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists, and is not the example. Choose another folder.")
        for path, content in contents.items():
            DiskStore(str(path.resolve().parent)).write(path.name, content)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    return {path.stem: path for path in contents}


@cache
def _files() -> dict[str, bytes]:
    chain = synthetic_chain(synthetic_market(), noise=0.002).round(2)
    tables = {
        "chain.csv": chain,
        "prices.csv": synthetic_bars(_PRICE_DAYS),
        "positions.csv": _book_in(chain),
        "trades.csv": _recording(trades_venue(), _TRADE_DAYS),
    }
    files = {name: table.to_csv(index=False).encode() for name, table in tables.items()}
    snapshots = _recording(snapshots_venue(), _SNAPSHOT_DAYS)
    return files | {"snapshots.parquet": snapshots.to_parquet(index=False)}


def _recording(venue: Venue, days: int) -> pd.DataFrame:
    sessions = usual_sessions(venue.week, START, days)
    tape = draw_tape(venue, venue.central(), sessions, _STEP_SECONDS, np.random.default_rng(0))
    return history_of(tape, venue).round({"underlying_price": 4})


def _book_in(chain: pd.DataFrame) -> pd.DataFrame:
    """Long the option nearest to the money at each of three expiries, and so long vega."""
    by_distance = chain.iloc[(chain["strike"] - chain["spot"]).abs().argsort(kind="stable")]
    nearest = by_distance.groupby("expiry").first().reset_index()[1:4]
    return nearest[["expiry", "strike"]].assign(type=["call", "put", "call"], quantity=[8, 5, 3])
