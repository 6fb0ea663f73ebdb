"""The fair surface, on chains priced in closed form from laws that it does not know."""

import json
from functools import cache

import clarabel
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import optmm
from env.errors import InputError
from env.fitting.fair import interior_point, programme
from env.fitting.synthetic import synthetic_chain, synthetic_market
from env.settings.market_file import CalibratedMarket
from tests.support import mixtures
from tests.support.fair_checks import assert_no_arbitrage, fewest_outside, outside
from tests.support.mixtures import SPOT, mixture_chain

LAWS = [mixtures.jumps, mixtures.earnings, mixtures.wild]


@cache
def fitted(law):
    return optmm.calibrate(mixture_chain(law), exercise="european")


def peaks(values):
    """Those that rise above 2% of the highest."""
    inner = values[1:-1]
    return np.count_nonzero(
        (inner > values[:-2]) & (inner > values[2:]) & (inner > max(values) / 50)
    )


@pytest.mark.parametrize("law", LAWS)
def test_it_lies_inside_the_spread_and_holds_no_arbitrage(law):
    market = fitted(law).market
    assert market.fair.inside_spread >= 0.97 > market.fair.essvi_inside_spread
    assert_no_arbitrage(market)


@pytest.mark.parametrize("law", LAWS)
def test_the_density_is_close_to_the_true_one_and_has_no_spikes(law):
    market = fitted(law).market
    for one in market.slices:
        truth = law(one.maturity)
        k = truth.deviation * np.linspace(-3.5, 2.5, 601)
        ours = market.fair_surface.density(one.maturity, k + np.log(SPOT / one.forward))
        ours, true = ours * np.exp(k) * SPOT / one.forward, truth.density(k)
        assert np.trapezoid(np.abs(ours - true), k) / 2 < 0.05  # the probability that is misplaced
        assert np.abs(ours - true).max() < 0.15 * true.max()
        assert peaks(ours) == peaks(true)


@pytest.mark.parametrize("law", LAWS)
def test_it_is_nearer_the_truth_than_the_mids_are(law):
    calibration = fitted(law)
    errors = []
    for quotes in calibration.quotes:
        true = SPOT * law(quotes.maturity).price(np.log(quotes.strike / SPOT), quotes.call)
        scale, spread = quotes.forward * quotes.discount, quotes.ask - quotes.bid
        fair = calibration.market.fair_surface.time_value(quotes.maturity, quotes.k)
        errors.append((np.array([fair, quotes.bid + spread / 2]) - true / scale) / spread)
    ours, mids = np.linalg.norm(np.hstack(errors), axis=1)
    assert ours < 0.8 * mids


def test_the_density_is_the_prices_second_derivative_at_any_maturity():
    surface, strikes, step = (
        fitted(mixtures.jumps).market.fair_surface,
        np.arange(0.8, 1.1, 0.013),
        1e-4,
    )
    for maturity in (0.01, surface.maturities[1], 0.15, 0.5):
        low, middle, high = (surface.call(maturity, np.log(strikes + s)) for s in (-step, 0, step))
        bend = (low - 2 * middle + high) / step**2
        assert surface.density(maturity, np.log(strikes)) == pytest.approx(bend, rel=2e-3, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_quotes_that_hold_arbitrage_give_a_surface_that_holds_none(seed):
    rng = np.random.default_rng(seed)
    chain = mixture_chain(LAWS[seed % 3], days=(10, 11, 40), strikes=40, noise=4.0, seed=seed)
    chain.loc[rng.random(len(chain)) < 0.05, ["bid", "ask"]] *= 1.2
    calibration = optmm.calibrate(chain)
    assert_no_arbitrage(calibration.market, strikes=8)
    missed = [outside(calibration.market.fair_surface, one).sum() for one in calibration.quotes]
    assert sum(missed) >= sum(map(fewest_outside, calibration.quotes)) > 0


def test_a_morning_settlement_has_a_law_of_its_own():
    """The last six and a half hours hold a day's variance, and not a quarter of one."""
    roots = {"SPXW": ((13, 14, 42), 0), "SPX": ((14,), 1)}
    chain = pd.concat(
        mixture_chain(
            lambda years, less=less: mixtures.jumps(years - 0.9 * less / 365), days
        ).assign(root=root)
        for root, (days, less) in roots.items()
    )
    market = optmm.calibrate(chain).market
    assert (len(market.slices), len(market.fair.slices)) == (3, 4)
    morning = market.fair.slices[1]
    assert 365 * morning.maturity == pytest.approx(14 - 6.5 / 24)
    assert morning.inside_spread > 0.97
    assert_no_arbitrage(market)


def test_an_expiry_with_too_few_strikes_for_essvi_is_still_priced_inside_its_quotes():
    front = mixture_chain(lambda _: mixtures.jumps(25 / 365), days=(10,), strikes=8)
    front = front[front["strike"].between(0.95 * SPOT, 1.05 * SPOT)]
    chain = pd.concat([front, mixture_chain(mixtures.jumps, days=(45, 90))])
    market = optmm.calibrate(chain, exercise="european").market
    assert (len(market.slices), len(market.fair.slices)) == (2, 3)
    thin = market.fair.slices[0]
    assert thin.quotes > 0 and (thin.inside_spread, thin.essvi_inside_spread) == (1, 0)
    assert_no_arbitrage(market)


def test_one_expiry_is_enough():
    market = optmm.calibrate(mixture_chain(mixtures.jumps, days=(30,))).market
    assert market.fair.inside_spread >= 0.97
    assert_no_arbitrage(market)


def test_prices_with_no_spread_are_smoothed_and_said_to_be():
    chain = synthetic_chain(synthetic_market(), noise=0.01)
    last = chain.assign(price=(chain["bid"] + chain["ask"]) / 2).drop(columns=["bid", "ask"])
    calibration = optmm.calibrate(last)
    assert "no spread to be inside of" in " ".join(calibration.warnings)
    for one in calibration.market.slices:
        k = np.sqrt(one.theta) * np.linspace(-2, 1.5, 301)
        assert peaks(calibration.market.fair_surface.density(one.maturity, k)) == 1


def test_the_solver_finds_clarabels_minimum(monkeypatch):
    solved = []

    def solve(problem, start):
        solved.append((problem, interior_point.solve(problem, start)[0]))
        return solved[0][1], True

    monkeypatch.setattr(programme, "solve", solve)
    optmm.calibrate(mixture_chain(mixtures.jumps, days=(14, 30), strikes=25, noise=1.5))
    ((problem, x),) = solved
    within = np.clip(problem.misses.at(x), -problem.tolerance, problem.tolerance)
    beyond = np.abs(problem.misses.at(x) - within)
    ours = (problem.squares.at(x) @ problem.squares.at(x) + problem.pull @ within**2) / 2
    assert ours + problem.cost @ beyond == pytest.approx(clarabels_minimum(problem), rel=1e-3)


def clarabels_minimum(problem):
    """In x, the squared terms, and each miss's parts within, above and below its band."""
    squares, misses, tolerance, pull, cost, slacks = problem
    terms, one = sparse.eye_array(len(squares.offset)), sparse.eye_array(len(tolerance))
    rows = [
        [-squares.matrix, terms, None, None, None],
        [-misses.matrix, None, one, one, -one],
        [-slacks.matrix, None, None, None, None],
        [None, None, one, None, None],
        [None, None, -one, None, None],
        [None, None, None, -one, None],
        [None, None, None, None, -one],
    ]
    none, free = 0 * cost, np.zeros(squares.matrix.shape[1])
    limits = [squares.offset, misses.offset, slacks.offset, tolerance, tolerance, none, none]
    equalities, limits = len(squares.offset) + len(cost), np.concatenate(limits)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return clarabel.DefaultSolver(
        sparse.diags(np.concatenate([free, terms.diagonal(), pull, none, none]), format="csc"),
        np.concatenate([free, 0 * squares.offset, none, cost, cost]),
        sparse.csc_matrix(sparse.block_array(rows)),
        limits,
        [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(limits) - equalities)],
        settings,
    ).solve().obj_val  # fmt: skip


def test_a_saved_surface_opens_exactly_and_one_with_arbitrage_is_refused():
    market = fitted(mixtures.jumps).market
    assert CalibratedMarket.from_json(market.to_json().encode(), "market.json") == market
    content = json.loads(market.to_json())
    values = content["fair"]["slices"][1]["time_values"]
    values[int(np.argmax(values)) - 5] *= 1.5
    with pytest.raises(InputError, match="butterfly arbitrage at 30 days"):
        CalibratedMarket.from_json(json.dumps(content).encode(), "market.json")
