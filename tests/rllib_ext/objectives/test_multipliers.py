import numpy as np
import pytest

from env.policies.learned import LearnedPolicy
from env.settings.training import DualSection
from rllib_ext.objectives.daily_cvar import DailyCvar
from rllib_ext.objectives.multipliers import CostSample, DualHead, PidMultipliers
from rllib_ext.objectives.objective import Objective
from rllib_ext.objectives.objective_learner import ObjectiveLearner
from tests.support.algorithms import built, tiny_config


def values(multipliers):
    return np.logaddexp(0.0, multipliers.head.bias.astype(float))


def ascend(multipliers, cost_of, iterations=200):
    """Against a policy that, like PPO's, moves only part of the way to its best response."""
    felt = values(multipliers)
    for _ in range(iterations):
        felt += 0.5 * (values(multipliers) - felt)
        multipliers.update(CostSample(cost_of(felt), np.zeros((1, 1)), np.zeros(0)), None, None)
    return values(multipliers)


@pytest.mark.parametrize("headroom", [0.0, 0.2])
def test_pid_finds_each_constraints_exact_multiplier(headroom):
    # Maximising a * sqrt(cost) - multiplier * cost gives cost = (a / (2 * multiplier))^2.
    a = np.array([0.02, 3.0])
    multipliers = PidMultipliers(DualSection(headroom=headroom), 2, 4)
    found = ascend(multipliers, lambda price: (a / (2 * price)) ** 2)
    np.testing.assert_allclose(found, a / (2 * np.sqrt(1 - headroom)), rtol=1e-3)


def test_a_hopeless_budget_stops_at_the_bound_and_a_slack_one_falls_away():
    multipliers = PidMultipliers(DualSection(largest_multiplier=4.0), 2, 4)
    hopeless, slack = ascend(multipliers, lambda price: np.array([1e9, 0.0]))
    assert hopeless == pytest.approx(4.0) and slack < 1e-5
    assert ascend(multipliers, lambda price: np.zeros(2), iterations=5)[0] < 2.5  # no wind-up


@pytest.mark.parametrize("mode", ["pid", "state"])
def test_an_iteration_with_no_finished_day_changes_nothing(mode):
    config = tiny_config("tempting", **{"dual.mode": mode, "objective.cvar_weight": 0.5})
    with built(config) as algorithm:
        state, learner = algorithm.module_state(), ObjectiveLearner(algorithm.market)
    before, nothing = learner.arrays(), np.zeros(0)
    learner.update({"pnl": nothing, "cost_arbitrage": nothing}, {"obs": nothing}, state, state)
    for name, array in learner.arrays().items():
        np.testing.assert_array_equal(array, before[name], err_msg=name)


@pytest.mark.parametrize("mode", ["pid", "state"])
def test_the_actors_dual_output_is_the_multiplier_in_force(mode):
    with built(tiny_config("tempting", **{"dual.mode": mode})) as algorithm:
        for _ in range(3):
            market = algorithm.train()["env_runners"]["market"]
        assert LearnedPolicy(algorithm.module_state()).actor.layers[-1].weight[4].any() == (
            mode == "state"
        )
    assert market["dual"] == pytest.approx(market["multiplier_arbitrage"], rel=1e-4)


def test_a_charge_at_budget_leaves_the_critic_only_the_scaled_reward():
    head = DualHead(np.zeros((2, 1)), np.log(np.expm1([3.0, 6.0])), highest=10.0)
    objective = Objective(0.5, 4.0, DailyCvar(0.0, 0.05), head)
    assert objective.for_critic(2.0 - (3.0 + 6.0) * 0.5) == pytest.approx(2.0 / 40.0)
