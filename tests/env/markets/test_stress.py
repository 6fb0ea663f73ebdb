from dataclasses import replace

import numpy as np
import pytest

from env.errors import InputError
from env.markets.kinds import make_market
from env.markets.stress import STRESS_SCENARIOS, stressed
from env.settings.price_days import PriceDays
from tests.support.desk import COARSE, desk, play, world_of
from tests.support.paper import paper_spec


@pytest.fixture(scope="module")
def usual():
    return desk(COARSE)


def under(name, market):
    return make_market(stressed(market.spec, name))


def returns(market):
    spot = world_of(market, 200).spot
    return spot[:, 1:] / spot[:, :-1] - 1.0


@pytest.mark.parametrize("name", STRESS_SCENARIOS)
def test_a_scenario_changes_the_outcome_but_not_the_observations_scale(usual, name):
    market = under(name, usual)
    assert (market.view.units, market.scales) == (usual.view.units, usual.scales)
    records = play(market, 16).records
    assert (records["pnl"] != play(usual, 16).records["pnl"]).any()
    assert not records["arbitrage"].any()


def test_the_spot_gaps_down_once_a_day(usual):
    moves = returns(under("gap_down", usual))
    assert ((moves < -0.02).sum(1) == 1).all()
    assert moves.min(1).mean() == pytest.approx(-0.03, abs=5e-4)
    assert len(set(moves.argmin(1))) > 30


def test_implied_volatility_follows_a_spike(usual):
    spiked, calm = (
        world_of(each, 200).fair[:, -1, 0, 0] for each in (under("vol_spike", usual), usual)
    )
    assert np.sqrt(spiked / calm).mean() == pytest.approx(1.5, rel=0.03)


def test_a_regime_switch_doubles_the_volatility_for_part_of_the_day(usual):
    time_turbulent = 0.5 * (1.0 - -np.expm1(-4.0) / 4.0)
    ratio = returns(under("regime_switch", usual)).var() / returns(usual).var()
    assert ratio == pytest.approx(1.0 + 3.0 * time_turbulent, rel=0.1)


def test_a_correlation_shock_turns_the_level_with_the_spot(usual):
    market = under("correlation_shock", usual)
    moves, level = returns(market), np.diff(market.world.fair[:, :, 0, -1])
    assert np.corrcoef(moves.ravel(), level.ravel())[0, 1] == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize(
    ("name", "column", "factor"),
    [("thin_flow", "requests", 0.25), ("toxic_flow", "ledger_delta", 3.0)],
)
def test_flow_scenarios_have_their_size(usual, name, column, factor):
    stress, calm = (play(each, 100).records[column].sum() for each in (under(name, usual), usual))
    assert stress / calm == pytest.approx(factor, rel=0.15)


def test_a_scenario_that_does_not_apply_is_refused(usual):
    with pytest.raises(InputError, match="needs the desk market"):
        stressed(paper_spec(), "gap_down")
    with pytest.raises(InputError, match="choose from gap_down"):
        stressed(usual.spec, "gap")
    prices = PriceDays(("2025-01-02",), 60.0, np.full((1, 30), 10.0))
    with pytest.raises(InputError, match="needs simulated prices"):
        stressed(replace(usual.spec, prices=prices), "regime_switch")
