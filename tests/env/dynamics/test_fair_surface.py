import numpy as np
import pytest

from env.errors import InputError
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.pricing.certificate import is_arbitrage_free
from env.pricing.essvi import Surface
from env.settings.price_days import PriceDays
from tests.support.desk import COARSE, desk, play, world_of

WILD = {
    "heston.xi": 3.0, "fair.rho_daily_sd": 0.2, "fair.psi_daily_sd": 0.3,
    "heston.turbulence_rate": 1000, "shock.variance_factor": 9.0,
    "surface.maturity_days": [2, 3, 30, 31, 32, 90],
}  # fmt: skip


def is_always_free_of_arbitrage(world):
    return all(is_arbitrage_free(Surface(*each)) for day in world.fair for each in day)


@pytest.mark.parametrize(
    "overrides", [{}, WILD | {"surface.rho": [-0.4, -0.4], "surface.psi": [0.7, 0.7]}]
)
def test_the_fair_surface_is_always_free_of_arbitrage(overrides):
    assert is_always_free_of_arbitrage(world_of(desk(COARSE | overrides), 100))


@pytest.mark.parametrize("chain", ["cboenew_spx_2024-01-07.csv", "cboeold_spx_2020-03-22.dat"])
def test_the_desk_trades_on_a_calibrated_surface(shared_data, chain):
    market = make_market(make_spec("desk", overrides=COARSE, chain=shared_data / "chains" / chain))
    records = play(market, 32).records
    assert is_always_free_of_arbitrage(market.world) and not records["arbitrage"].any()
    assert records["fills"].sum(0).min() > 100


def test_theta_is_the_variance_that_heston_expects():
    market = desk(COARSE | {"surface.psi": [1e-3, 1e-3], "heston.xi": 0.2})
    world, left = world_of(market, 100), market.spec.maturities - 1 / 252
    expected = 0.04 * left + (world.variance[:, -1:] - 0.04) * -np.expm1(-3.0 * left) / 3.0
    np.testing.assert_allclose(world.fair[:, -1, 0], expected, rtol=0.01)


def test_rho_and_psi_are_slow_factors_of_the_set_size():
    fair = world_of(desk(COARSE), 1000).fair[:, -1, :, -1]
    assert fair[:, 1].std() == pytest.approx(0.02, rel=0.1)
    assert np.log(fair[:, 2]).std() == pytest.approx(0.03, rel=0.1)


def test_a_maturity_that_would_expire_is_refused():
    with pytest.raises(InputError, match=r"surface\.maturity_days starts at 1"):
        desk({"surface.maturity_days": [1, 30]})


def test_a_market_that_never_closes_fits_the_default_maturities():
    moves = 0.002 * np.random.default_rng(0).standard_normal((3, 97))
    dates = ("2024-01-01", "2024-01-02", "2024-01-03")
    market = desk(prices=PriceDays(dates, 900.0, np.exp(moves.cumsum(1))))
    theta = world_of(market, 20).fair[:, -1, 0, 0]
    assert np.sqrt(theta.mean() * 252 / (7 - 24 / 6.5)) == pytest.approx(0.2, rel=0.15)


def test_the_estimate_closes_half_of_its_gap_in_the_set_lag():
    exact = {f"estimate.{name}_sd": 0.0 for name in ("theta", "rho", "psi")}
    market = desk(COARSE | exact | {"estimate.lag_seconds": 600.0})
    world = world_of(market, 3)
    fair, estimate = world.fair.copy(), world.estimate.copy()
    for surfaces in (fair, estimate):
        surfaces[:, :, 0] /= market.desk.maturities
    np.testing.assert_allclose(estimate[:, 1:], 0.5 * (estimate[:, :-1] + fair[:, 1:]))


def test_the_estimate_has_errors_of_the_set_size():
    world = world_of(desk(COARSE | {"estimate.lag_seconds": 0.0}), 200)
    ratio, difference = world.estimate / world.fair, world.estimate - world.fair
    sizes = [np.log(ratio[:, :, 0]).std(), difference[:, :, 1].std(), np.log(ratio[:, :, 2]).std()]
    np.testing.assert_allclose(sizes, [0.008, 0.01, 0.02], rtol=0.05)
