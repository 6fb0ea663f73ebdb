"""Policies with known answers, and a check of posted quotes that shares no code with the board."""

from unittest.mock import patch

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import optmm
from optmm.runs.stored_run import StoredRun
from tests.support.runs import tiny_run


class ScriptedPolicy:
    """Stands in for a run's network. `act` takes observations to raw actions."""

    def __init__(self, trained, act):
        self.shift, self.scale, self._act = trained.shift, trained.scale, act

    def __call__(self, observations):
        return self._act(observations)


def board_with(act, chain, **options):
    """A board on which `act(market, observations)` gives the raw actions."""
    run = StoredRun.open(tiny_run("desk"))
    scripted = ScriptedPolicy(run.policy, lambda seen: act(run.market, seen))
    with patch.object(StoredRun, "policy", scripted):
        return optmm.QuoteBoard(run, chain, **options)


def random_policy(rng):
    """Its controls are anywhere in their ranges, and its spreads are often next to nothing."""
    market = StoredRun.open(tiny_run("desk")).market
    controls = len(market.actions.raw({}))
    weights = rng.normal(0, 1, (len(market.observation_names), controls))
    bias = rng.normal(0, 2, controls) - 5 * (np.arange(controls) == 0)
    return lambda _, seen: seen @ weights + bias


def arbitrage_profit(table):
    """The most that one contract of each quote can lock in, in forwards: 0 with no arbitrage.

    It is the least sum of the distances from the quotes to call prices on one grid of strikes that
    are convex, falling and rising with maturity, which a linear programme finds. European only.
    """
    scale = table["discount"] * (1 if table["currency"].iloc[0] == "BTC" else table["forward"])
    moneyness = (table["strike"] / table["forward"]).to_numpy()
    parity = np.where(table["type"] == "put", 1 - moneyness, 0)
    bid, ask = (table[side].fillna(0) / scale + parity for side in ("bid", "ask"))
    grid, column = np.unique(np.append(0, moneyness.round(12)), return_inverse=True)
    times, row = np.unique(table["maturity"], return_inverse=True)
    quotes, nodes = len(table), len(times) * len(grid)

    slopes = sparse.diags_array(1 / np.diff(grid)) @ _differences(len(grid))
    shape = sparse.vstack([-_differences(len(grid) - 1) @ slopes, slopes.tocsr()[-1:]])
    sound = sparse.vstack(
        [
            sparse.kron(sparse.eye_array(len(times)), shape),
            -sparse.kron(_differences(len(times)), sparse.eye_array(len(grid))),
        ]
    )
    at = (np.arange(quotes), row * len(grid) + column[1:])
    prices, miss = (
        sparse.coo_array((np.ones(quotes), at), (quotes, nodes)),
        sparse.eye_array(quotes),
    )
    lowest = np.append(np.tile(np.maximum(1 - grid, 0), len(times)), np.zeros(quotes))
    result = linprog(
        np.append(np.zeros(nodes), np.ones(quotes)),
        sparse.block_array([[sound, None], [prices, -miss], [-prices, -miss]]),
        np.concatenate([np.zeros(sound.shape[0]), ask, -bid]),
        bounds=np.column_stack([lowest, np.ones(len(lowest))]),
    )
    assert result.success, result.message
    return result.fun


def _differences(count):
    return sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)


def assert_postable(table):
    """On the tick, with a spread, and short of the market's other side."""
    assert (table["ask"] > 0).all() and not (table["bid"] <= 0).any()
    assert not (table["bid"] >= table["ask"]).any()
    assert not (table["bid"] >= table["market_ask"]).any()
    assert not (table["ask"] <= table["market_bid"]).any()
    steps = table["ask"] / table["tick"]
    assert np.abs(steps - steps.round()).max() < 1e-6
    steps = (table["bid"] / table["tick"].min()).dropna()
    assert np.abs(steps - steps.round()).max() < 1e-6


def assert_no_american_arbitrage(table, spot):
    """What holds whatever the dividends: exercise, verticals, butterflies and calendars."""
    sign = np.where(table["type"] == "call", 1, -1)
    assert (table["ask"] >= sign * (spot - table["strike"])).all()
    for kind, own in table.groupby("type"):
        bids, asks = (
            own.pivot_table(side, "maturity", "strike", dropna=False) for side in ("bid", "ask")
        )
        assert not (bids.cummax() > asks).any(axis=None), "calendar spread"
        order = slice(None, None, 1 if kind == "call" else -1)
        for _, one in own.groupby("maturity"):
            strike, bid, ask = one[["strike", "bid", "ask"]].fillna(0).to_numpy()[order].T
            assert (bid <= np.minimum.accumulate(ask)).all(), "vertical spread"
            for reach in (1, 2, 5):
                low, middle, high = slice(-2 * reach), slice(reach, -reach), slice(2 * reach, None)
                share = (strike[middle] - strike[low]) / (strike[high] - strike[low])
                wings = (1 - share) * ask[low] + share * ask[high]
                assert (bid[middle] <= wings + 1e-9).all(), "butterfly"
