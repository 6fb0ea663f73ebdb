import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from env.errors import InputError
from env.fitting.synthetic import synthetic_market
from env.numerics.streams import Days, Purpose
from optmm.runs.maker import MarketMaker, MarketState, Surface
from tests.support.arbitrage import has_arbitrage
from tests.support.paper import REFERENCE, reference_state
from tests.support.policies import STEPS, evaluation_days, handmade_run, linear_weights

each_market = pytest.mark.parametrize("preset", ["paper", "desk"])


def surface_of(record, name):
    return Surface(*(record[f"{name}_{parameter}"] for parameter in Surface._fields))


def constant(**controls):
    def weights(market):
        arrays = linear_weights(market, {})
        arrays["actor.0.bias"][: len(market.actions.low)] = market.actions.raw(controls)
        return arrays

    return weights


@each_market
def test_prices_are_blacks_on_the_forwards_of_the_runs_chain(tmp_path, preset):
    market = synthetic_market()
    handmade_run(tmp_path, preset, market=market)
    maker, last = MarketMaker.load(tmp_path), market.slices[-1]
    table = maker.quote(MarketState(market.spot, maker.reference_surface)).table
    for row in table.itertuples():
        share = row.maturity / last.maturity  # its rate and its yield are level
        forward = market.spot * (last.forward / market.spot) ** share
        kind = ql.Option.Put if row.is_put else ql.Option.Call
        total_vol = row.volatility / 100 * row.maturity**0.5
        black = ql.blackFormula(kind, row.strike, forward, total_vol, last.discount**share)
        assert row.mid == pytest.approx(black, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("overrides", [{}, {"objective.cvar_weight": 0.5}])
def test_it_retraces_days_of_the_paper_market(tmp_path, overrides):
    run = handmade_run(tmp_path, overrides=overrides)
    maker, (observations, records) = MarketMaker.load(tmp_path), evaluation_days(run, 2)
    for day in range(2):
        maker.open_day()
        for t, record in enumerate(records[:, day]):
            pnl = records["pnl"][:t, day].sum()
            state = MarketState(record["spot"], surface_of(record, "estimate"), pnl_so_far=pnl)
            quotation = maker.quote(state)
            np.testing.assert_allclose(quotation.observation, observations[t, day], atol=1e-5)
            np.testing.assert_allclose(quotation.surface, surface_of(record, "quoted"), atol=1e-5)
            half_spread = (quotation.table["ask"] - quotation.table["mid"]).mean()
            assert half_spread == pytest.approx(record["half_spread"], rel=1e-4)


@pytest.mark.parametrize("preset", ["desk", "adaptive"])
def test_it_retraces_a_day_of_the_desk(tmp_path, preset):
    run = handmade_run(tmp_path, preset)
    maker, market, size = MarketMaker.load(tmp_path), run.market, run.market.desk.contracts.size
    seen = np.empty((1, len(market.observation_names)), np.float32)
    records = np.zeros(1, market.record)
    record = records[0]
    market.open(Days(0, Purpose.EVALUATION, 0, range(1)), seen)
    for _ in range(STEPS):
        held = [lots[0, :size].reshape(6, -1).copy() for lots in market.books[:2]]
        before, observation = record.copy(), seen[0].copy()
        market.step(run.policy(seen), records, seen)
        rest = (before["shares"], before["wealth"], before["requests"])
        quotation = maker.quote(
            MarketState(record["spot"], surface_of(record, "estimate"), *held, *rest)
        )
        np.testing.assert_allclose(quotation.observation, observation, atol=1e-5)
        assert quotation.hedge_trade == pytest.approx(record["shares"] - before["shares"], abs=1e-5)
        for side in ("bid", "ask"):
            posted = getattr(market.desk.quotes, side).reshape(2, -1)[:, :size].ravel()
            np.testing.assert_allclose(quotation.table[side], posted, atol=1e-12)
    assert np.any(held)


def test_its_table_is_the_reference_one_without_negative_bids(tmp_path):
    case = REFERENCE["steps"][3]
    handmade_run(tmp_path, weights=constant(**case["action"]))
    table = (
        MarketMaker.load(tmp_path).quote(MarketState(case["spot"], reference_state(case)[1])).table
    )
    thirty_days = table[table["maturity"] == 30 / 252]
    mid, ask = np.array(case["mid_30d"]), np.array(case["ask_30d"])
    expected = [np.maximum(2 * mid - ask, 0.0), mid, ask]
    np.testing.assert_allclose(thirty_days[["bid", "mid", "ask"]].T, expected, 1e-5, 1e-8)
    assert (thirty_days["bid"] == 0.0).any()


@each_market
def test_prices_are_in_the_units_of_the_spot(tmp_path, preset):
    handmade_run(tmp_path, preset)
    tables = []
    for scale in (1.0, 47.0):
        maker = MarketMaker.load(tmp_path)
        for spot, pnl in ((100.0, 0.0), (100.1, 0.4)):
            state = MarketState(scale * spot, maker.reference_surface, pnl_so_far=scale * pnl)
            table = maker.quote(state).table
        table[["strike", "bid", "mid", "ask", "vega"]] /= scale
        tables.append(table.assign(gamma=table["gamma"] * scale))
    pd.testing.assert_frame_equal(*tables, rtol=1e-9)


def test_the_shield_is_applied_although_training_had_none(tmp_path):
    steep = {"surface.rho": [-0.3, -0.6], "surface.psi": [0.8, 1.1]}
    run = handmade_run(tmp_path, overrides=steep, weights=constant(rho_shift=-0.199))
    maker = MarketMaker.load(tmp_path)
    assert evaluation_days(run, 1).records["arbitrage"].any()
    quotation = maker.quote(MarketState(100.0, maker.reference_surface))
    assert quotation.shielded
    assert not has_arbitrage(np.array([quotation.surface])).any()


GOOD = Surface(np.linspace(0.001, 0.014, 6), np.full(6, -0.4), np.full(6, 0.7))


@each_market
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spot": 0.0}, "spot should be positive"),
        ({"spot": np.nan}, "spot should be a finite number"),
        ({"spot": "high"}, "spot should be a finite number"),
        ({"estimate": GOOD._replace(rho=[-0.4])}, r"estimate should be .* shape \[3, 6\]"),
        ({"estimate": GOOD._replace(rho=100 * GOOD.rho)}, "rho should lie between"),
        ({"estimate": GOOD._replace(theta=0 * GOOD.theta)}, "theta should be positive"),
        ({"estimate": GOOD._replace(psi=-GOOD.psi)}, "psi should be positive"),
        ({"calls": np.ones((5, 6))}, r"calls should be .* shape \[6, "),
        ({"puts": 3.0}, r"puts should be .* shape \[6, "),
        ({"requests": -1}, "requests cannot be negative"),
    ],
)
def test_a_bad_state_is_refused_and_uses_no_step(tmp_path, preset, change, message):
    maker = MarketMaker(handmade_run(tmp_path, preset))
    with pytest.raises(InputError, match=message):
        maker.quote(MarketState(100.0, GOOD)._replace(**change))
    assert maker.step == 0


def test_a_paper_policy_refuses_a_book_that_it_would_ignore(tmp_path):
    with pytest.raises(InputError, match="cannot see `shares`"):
        MarketMaker(handmade_run(tmp_path)).quote(MarketState(100.0, GOOD, shares=2.0))


@each_market
def test_a_day_ends_and_the_next_starts_afresh(tmp_path, preset):
    maker, state = MarketMaker(handmade_run(tmp_path, preset)), MarketState(100.0, GOOD)
    first, *_ = (maker.quote(state) for _ in range(STEPS))
    with pytest.raises(InputError, match="open_day"):
        maker.quote(state)
    maker.open_day()
    pd.testing.assert_frame_equal(maker.quote(state).table, first.table)


def test_a_state_far_from_training_is_warned_of_once(tmp_path, caplog):
    maker = MarketMaker(handmade_run(tmp_path))
    maker.quote(MarketState(100.0, GOOD))
    assert not caplog.messages
    for _ in range(2):
        maker.quote(MarketState(100.0, GOOD._replace(theta=4.0 * GOOD.theta)))
    assert len(caplog.messages) == 1 and "`level`" in caplog.text
