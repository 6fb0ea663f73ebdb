"""How one print follows another: sweeps and sides."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from env.data.history import History
from env.dynamics.venue.following import GAP_EDGES, SIDE_WEIGHT
from env.fitting.venue.repeats import fit_repeats, fit_returns, lags_of
from env.fitting.venue.sampling_error import (
    FEWEST_CASES,
    block_error,
    blocks_of,
    fitted_share,
    share_of,
    sums_by,
)
from env.fitting.venue.sizes import fit_sizes
from env.numerics.arrays import Floats, Ints, Records
from env.settings.venue_file import Value

_ANY_SHARE = Value.assumed(0.5, 0.1, 0.9)
_UNKNOWN_SIDES = {
    "sides.kept": Value.assumed(0.8, 0.6, 0.95),
    "sides.kept_on_return": Value.assumed(0.7, 0.5, 0.9),
    "sides.last": Value.assumed(0.1, 0.0, 0.2),
    "sides.memory": Value.assumed(0.3, 0.0, 0.6),
    "sides.buys": Value.assumed(0.5, 0.4, 0.6),
}


def sides_of(prints: pd.DataFrame | Records) -> Floats:
    """Each print's side: its own, else that of the quote it is nearer to, else 0."""
    side, price, bid, ask = (np.asarray(prints[name]) for name in ("side", "price", "bid", "ask"))
    lean = 2.0 * price - bid - ask
    return np.where(side != 0.0, side, np.where(np.abs(lean) > 1e-9 * price, np.sign(lean), 0.0))


def fit_prints(history: History) -> dict[str, Value]:
    """The sweeps, and the values named `contracts.repeat.*`, `sides.*` and `sizes.*`."""
    rows, times = history.rows, history.known_at
    contract, block = rows["contract"].to_numpy(), blocks_of(history.sessions, times)
    gaps = GAP_EDGES.searchsorted(np.diff(times, prepend=-np.inf))
    follows, is_followed = gaps == 0, np.append(gaps[1:] == 0, False)
    values = {
        name: share_of(1.0 * (cases & is_followed), cases.astype(float), block, otherwise)
        for name, cases, otherwise in (
            ("arrivals.sweep", ~follows, _ANY_SHARE),
            ("arrivals.sweep_on", follows, Value.assumed(0.3, 0.1, 0.5)),
        )
    }
    values |= fit_repeats(contract, gaps, block) | fit_returns(contract, block)
    sizes = fit_sizes(rows["size"].to_numpy(), block, history.terms.lot)
    return values | _fit_sides(sides_of(rows), contract, block) | sizes


def _fit_sides(side: Floats, contract: Ints, block: Ints) -> dict[str, Value]:
    """A print in a new contract leans the way of the last side and of their running mean."""
    side, contract, block = side[side != 0.0], contract[side != 0.0], block[side != 0.0]
    lags = lags_of(contract)
    same = lags > 0
    if np.count_nonzero(~same) < 2 * FEWEST_CASES:
        return _UNKNOWN_SIDES
    stays = side == side[np.arange(len(side)) - lags]
    kept = {
        name: share_of(1.0 * (cases & stays), cases.astype(float), block, _UNKNOWN_SIDES[name])
        for name, cases in (("sides.kept", lags == 1), ("sides.kept_on_return", lags > 1))
    }
    recent = lfilter([0.0, SIDE_WEIGHT], [1.0, SIDE_WEIGHT - 1.0], side)
    design = np.column_stack([np.ones(len(side)), np.append(0.0, side[:-1]), recent])[~same]
    inverse = np.linalg.pinv(design.T @ design)
    lean, last, memory = best = inverse @ design.T @ side[~same]
    scores = sums_by(block[~same], design * (side[~same] - design @ best)[:, None])
    errors = np.maximum(block_error(scores @ inverse), np.sqrt(np.diag(inverse)))
    return {
        **kept,
        "sides.buys": fitted_share(0.5 + 0.5 * lean, 0.5 * errors[0]),
        "sides.last": Value.fitted(last, errors[1]),
        "sides.memory": Value.fitted(memory, errors[2]),
    }
