import json

import numpy as np
import pytest

from env.errors import InputError
from env.fitting.synthetic import synthetic_market
from env.markets.kinds import make_market
from env.numerics.streams import Days, Purpose
from env.policies.baselines import fixed_action
from env.policies.rollout import play_days
from env.settings import load_settings
from env.settings.market_file import CalibratedMarket, load_market
from env.settings.spec import MarketSpec

MARKET = synthetic_market(0, (7, 35, 126, 364))


def changed(slice_index=None, **fields):
    content = json.loads(MARKET.to_json())
    (content if slice_index is None else content["slices"][slice_index]).update(fields)
    return json.dumps(content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_market_loads_exactly(encoding, tmp_path):
    path = tmp_path / "market.json"
    path.write_text(MARKET.to_json(), encoding=encoding, newline="\r\n")
    assert load_market(path) == MARKET


def test_a_format_that_came_back_as_a_float_is_the_same():
    assert CalibratedMarket.from_json(changed(format=1.0).encode(), "market.json") == MARKET


REFUSED = {
    "has format 3, and this optmm reads up to format 2": changed(format=3),
    "no format version": "[1, 2]",
    "not JSON.*--chain": "strike,bid,ask\n",
    "spot: Input should be a finite number": changed(spot=float("nan")),
    "spots: Extra inputs": changed(spots=1),
    "slices.1.rho": changed(1, rho=-1.0),
    "2024-01-12 slice fails the butterfly condition": changed(0, psi=1.99),
    "2024-01-12 and 2024-02-09 slices have calendar arbitrage": changed(1, theta=1e-5),
    "maturities must ascend": changed(1, maturity=0.001),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_market_is_refused_with_its_cause(message):
    with pytest.raises(InputError, match=message):
        CalibratedMarket.from_json(REFUSED[message].encode(), "market.json")


def test_between_expiries_theta_and_the_wings_are_linear_in_time():
    def linear_parts(surface):
        wing = surface.psi * np.sqrt(surface.theta)
        return np.array([surface.theta, wing, surface.rho * wing])

    times, known = MARKET.maturities, linear_parts(MARKET.surface)
    np.testing.assert_allclose(linear_parts(MARKET.surface_at(times)), known, rtol=1e-12)
    halfway = linear_parts(MARKET.surface_at((times[1:] + times[:-1]) / 2))
    np.testing.assert_allclose(halfway, (known[:, 1:] + known[:, :-1]) / 2, rtol=1e-12)


def test_beyond_the_expiries_the_vol_at_the_money_stays_level():
    outside = np.array([1 / 365, 3.0])
    variances = MARKET.surface_at(outside).theta / outside
    np.testing.assert_allclose(variances, (MARKET.surface.theta / MARKET.maturities)[[0, -1]])


@pytest.mark.parametrize("kappa", [1.0, 3.0, 8.0])
def test_hestons_variances_come_from_its_own_term_structure(kappa):
    dense = synthetic_market(0, range(7, 365, 7))
    times = dense.maturities
    thetas = 0.05 * times - (0.02 - 0.05) * np.expm1(-kappa * times) / kappa
    slices = [s.model_copy(update={"theta": t}) for s, t in zip(dense.slices, thetas, strict=True)]
    heston = dense.model_copy(update={"slices": slices})
    spec = MarketSpec(load_settings(overrides={"heston.kappa": kappa}), heston)
    assert spec.variances == pytest.approx((0.02, 0.05), rel=0.01)


@pytest.mark.parametrize("preset", ["paper", "desk"])
def test_each_market_can_quote_the_steepest_skew_that_a_fit_returns(preset):
    slices = [one.model_copy(update={"rho": -0.999}) for one in MARKET.slices]
    settings = load_settings(preset, overrides={"market.steps": 30})
    market = make_market(MarketSpec(settings, MARKET.model_copy(update={"slices": slices})))
    days = play_days(market, fixed_action(market, {}), Days(0, Purpose.TRAINING, 0, range(8)))
    assert np.isfinite(days["reward"]).all()
