from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import expon, norm

from env.markets.kinds import make_market
from env.policies.rollout import Rollout
from env.risk.worst_markets import worst_case_weights
from rllib_ext.objectives.market_weights import MarketValues
from rllib_ext.objectives.objective_learner import ObjectiveLearner
from tests.support.algorithms import assert_resumes_exactly, built, tiny_config
from tests.support.runs import tiny_spec

QUANTILES = (np.arange(200_000) + 0.5) / 200_000
SPECTRUM = [[0.02, 0.2], [0.3, 0.4]]


def trained_for(daily_pnl):
    """The mean reward of one-step days, with the constants that the adjustments leave out."""
    spec = tiny_spec(
        "paper", **{"objective.cvar_weight": 0.1, "objective.spectrum": SPECTRUM, "market.steps": 1}
    )
    market = make_market(spec)
    records = np.zeros((1, len(daily_pnl)), [(x, float) for x in ("pnl", "expected_pnl", "reward")])
    records["pnl"], records["expected_pnl"] = daily_pnl, daily_pnl.mean()
    records["reward"] = records["expected_pnl"]
    learner = ObjectiveLearner(market)
    learner.measure_units(records, gamma=0.0)
    objective = learner.objective
    reward = objective.columns(market, None, Rollout(None, records))["training_reward"].mean()
    for tail in (objective.daily_cvar, *objective.spectrum):
        z = (tail.threshold - tail.mean) / tail.sd
        at_the_open = tail.sd * (z * norm.cdf(z) + norm.pdf(z))
        reward += tail.weight * (tail.threshold - at_the_open / tail.level)
    return reward


@pytest.mark.parametrize(
    ("daily_pnl", "mean", "tail_mean"),
    [
        (norm.ppf(QUANTILES, 3, 2), 3.0, lambda q: 3 - 2 * norm.pdf(norm.ppf(q)) / q),
        (QUANTILES, 0.5, lambda q: q / 2),
        (-expon.ppf(QUANTILES), -1.0, lambda q: np.log(q) - 1),
    ],
    ids=["normal", "uniform", "exponential losses"],
)
def test_the_spectral_reward_is_the_closed_form(daily_pnl, mean, tail_mean):
    tails = [(0.05, 0.1), *SPECTRUM]
    exact = 0.3 * mean + sum(weight * tail_mean(level) for level, weight in tails)
    assert trained_for(daily_pnl) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("radius", [0.02, 0.5])
def test_the_robust_mean_of_normal_markets_is_the_closed_form(radius):
    values = norm.ppf(QUANTILES, 3, 2)
    robust = np.mean(worst_case_weights(values, radius) * values)
    assert robust == pytest.approx(3 - 2 * np.sqrt(2 * radius), abs=2e-3)


def test_the_robust_mean_of_exponential_markets_is_the_closed_form():
    values, mean = expon.ppf(QUANTILES), 0.6  # a tilted exponential law is another
    radius = mean - 1 - np.log(mean)
    assert np.mean(worst_case_weights(values, radius) * values) == pytest.approx(mean, abs=1e-3)


def test_a_wide_radius_leaves_the_worst_market_and_equal_ones_keep_their_weights():
    assert worst_case_weights(np.array([2.0, 1.0, 5.0]), 9.0) == pytest.approx([0, 3, 0])
    assert worst_case_weights(np.ones(3), 0.5) == pytest.approx(1.0)


def test_only_markets_that_were_played_are_weighed():
    values = MarketValues(*np.zeros((2, 3))).updated(np.array([0, 0, 2]), np.array([2.0, 4.0, 1.0]))
    assert values.means.tolist() == [3.0, 0.0, 1.0]
    assert values.weights(0.1308) == pytest.approx([0.5, 1.0, 1.5], abs=1e-3)


def test_each_drawn_market_is_centred_on_what_it_has_paid():
    market = make_market(tiny_spec("robust", **{"ranges.markets": 3, "ppo.reward_bound": 1e6}))
    learner, rewards = ObjectiveLearner(market), np.full((3, market.steps), 0.5)
    paid = np.array([0.5, 0.2]) * market.steps
    learner.update({"market": np.array([0.0, 2.0]), "reward": paid, "pnl": paid}, {}, {}, {})
    moved = ObjectiveLearner(market)
    moved.restore(learner.arrays())
    assert moved.objective.for_critic(rewards, [0, 1, 2])[:, 0] == pytest.approx([0.0, 0.5, 0.3])


def test_a_markets_centre_moves_the_value_targets_of_its_own_days():
    chosen = {"ranges.markets": 2, "ranges.days_a_market": 2, "ppo.reward_bound": 1e6}
    with built(tiny_config("robust", **chosen, **{"ppo.gamma": 0.0})) as algorithm:
        algorithm.warm_start()
        order, steps = algorithm._order(1, algorithm.module_state()), algorithm.market.steps
        level, raised = (
            algorithm.env_runner.sample_days(
                replace(order, objective=order.objective._replace(market_centres=np.array(each)))
            ).columns["value_targets"]
            for each in ([0.0, 0.0], [0.0, order.objective.return_unit])
        )
    moved = (raised - level).reshape(-1, 2, 2 * steps)
    assert moved == pytest.approx(np.broadcast_to([[0.0], [-1.0]], moved.shape), abs=1e-4)


def test_training_on_both_resumes_exactly():
    chosen = {"objective.spectrum": SPECTRUM, "objective.robustness": 0.3, "ranges.markets": 4}
    assert_resumes_exactly(tiny_config("robust", **chosen, **{"ranges.days_a_market": 2}))


def test_a_venues_first_threshold_is_of_days_and_not_of_episodes():
    market = make_market(tiny_spec("venue"))
    records = np.zeros((market.steps, 500), [("pnl", float), ("reward", float)])
    records["pnl"][[0, -1]] = (np.arange(1000.0) + 0.5).reshape(2, 500)  # two days an episode
    learner = ObjectiveLearner(market)
    learner.measure_units(records, gamma=1.0)
    tail = learner.objective.daily_cvar
    assert (tail.threshold, tail.mean) == pytest.approx((50.0, 500.0), abs=1.0)
