import numpy as np
import pytest

from env.markets.desk import kalman
from env.markets.desk.memory import ERROR_UNITS, MEMORY_FEATURES
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.markets.stress import stressed
from env.policies.baselines import find_baseline
from env.policies.rollout import run_days
from env.policies.tuning import parameters_of
from tests.support.desk import some_days

ADAPTIVE = make_spec("adaptive")


def filter_on(market):
    return find_baseline(market, "filter").build(
        market, parameters_of(make_market(ADAPTIVE), "filter")
    )


def remembered(spec, days=24):
    """Each feature, and the true errors, as [steps, days]."""
    market, truth = make_market(spec), []
    policy = filter_on(market)

    def act(seen):
        truth.append(market.true_errors() / ERROR_UNITS)
        return policy(seen)

    seen = run_days(market, act, some_days(days)).observations[..., -len(MEMORY_FEATURES) :]
    return dict(zip(MEMORY_FEATURES, np.moveaxis(seen, -1, 0), strict=True)), np.array(truth)


def test_the_filter_is_the_textbook_one_with_the_mistake_as_a_state():
    rng, states = np.random.default_rng(0), 4
    belief = np.zeros(1, kalman.belief_fields(states))[0]
    root, by_mistake = rng.normal(size=(states, states)), rng.normal(size=states)
    belief["covariance"], belief["by_mistake"] = root @ root.T, by_mistake
    rows, measured = rng.normal(size=(9, states)), rng.normal(size=9)
    for row, value in zip(rows, measured, strict=True):
        belief["row"] = row
        kalman.measure(belief, value - row @ belief["mean"], 0.3)

    sd = 0.7
    prior = root @ root.T + sd**2 * np.outer(by_mistake, by_mistake)
    exact = prior @ rows.T @ np.linalg.solve(rows @ prior @ rows.T + 0.3 * np.eye(9), measured)
    mistake = belief["evidence"] / (belief["information"] + sd**-2)
    np.testing.assert_allclose(belief["mean"] + mistake * belief["by_mistake"], exact)


def test_it_removes_most_of_each_error_and_knows_how_much_is_left():
    memory, truth = remembered(ADAPTIVE)
    missed = truth - np.stack([memory[name] for name in MEMORY_FEATURES[:3]], -1)
    assert (missed.var((0, 1)) < 0.42 * truth.var((0, 1))).all()
    assert (missed[..., 0] / memory["level_doubt"].clip(1e-3))[1:].std() == pytest.approx(
        1, abs=0.1
    )


@pytest.mark.parametrize(
    ("scenario", "feature", "change"),
    [
        ("correlation_shock", "leverage_shift", 1.4),  # from -0.7 to 0.7
        ("toxic_flow", "toxicity", 0.3 / 0.25),
        ("thin_flow", "turnout", np.log(0.25)),
    ],
)
def test_it_measures_a_stress_of_which_it_is_not_told(scenario, feature, change):
    calm, shifted = (remembered(x, 8)[0] for x in (ADAPTIVE, stressed(ADAPTIVE, scenario)))
    assert shifted[feature][0].tolist() == calm[feature][0].tolist()
    assert (shifted[feature] - calm[feature])[-1].mean() == pytest.approx(change, rel=0.2)


def test_misfit_shows_a_surface_that_essvi_cannot_follow():
    calm, rippled = (remembered(x, 8)[0] for x in (ADAPTIVE, stressed(ADAPTIVE, "off_family")))
    assert calm["misfit_slow"][30:].max() < 1.0 < rippled["misfit_slow"][30:].min()


def test_memory_reads_neither_the_fair_surface_nor_the_future():
    def memory_after_a_step(spoil):
        market = make_market(make_spec("desk"))
        seen = np.empty((3, len(market.observation_names)), np.float32)
        market.open(some_days(3), seen)
        market.recall()
        market.step(np.zeros((3, 6)) - 1.0, np.empty(3, market.record), seen)
        if spoil:
            world = market.world
            world.fair[:], world.variance[:], world.flow.imbalance[:] = np.nan, np.nan, np.nan
            world.spot[:, 2:], world.estimate[:, 2:], world.flow.requests[:, 1:] = np.nan, np.nan, 0
        return market.recall()

    np.testing.assert_array_equal(memory_after_a_step(True), memory_after_a_step(False))


def test_memory_changes_no_day_and_filter_plays_the_same_with_or_without_it():
    markets = [make_market(make_spec(name)) for name in ("desk", "adaptive", "robust")]
    plain, *others = (run_days(each, filter_on(each), some_days(4)) for each in markets)
    for other in others:
        assert other.records["pnl"].tobytes() == plain.records["pnl"].tobytes()
        np.testing.assert_array_equal(other.observations[..., :34], plain.observations)


def test_an_estimate_with_no_error_is_left_alone():
    exact = {f"estimate.{name}": 0 for name in ("theta_sd", "rho_sd", "psi_sd", "lag_seconds")}
    memory, _ = remembered(ADAPTIVE.with_overrides(exact), 4)
    assert max(np.abs(memory[name]).max() for name in MEMORY_FEATURES[:3]) < 0.02
