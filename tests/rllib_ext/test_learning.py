"""That it learns. The quote P&L of the best policy is 0.761 a step, and of the anchor 0.165."""

import numpy as np
import pytest

from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.numerics.streams import Days, Purpose
from env.policies.baselines import fixed_action
from env.policies.learned import LearnedPolicy
from env.policies.rollout import run_days
from rllib_ext.algorithm import MarketMakingConfig
from tests.support.algorithms import trained_state

UNSEEN = Days(0, Purpose.EVALUATION, 0, range(128))


def steps_after_training(preset, overrides):
    spec = make_spec(preset, overrides=overrides)
    state = trained_state(MarketMakingConfig().market(spec), spec.settings.run.iterations)
    return run_days(make_market(spec), LearnedPolicy(state), UNSEEN).records.ravel()


@pytest.mark.parametrize(
    "overrides",
    [{"run.iterations": 6, "rollout.days": 8}, {"pathwise.iterations": 0, "rollout.days": 32}],
    ids=["exact gradient, then PPO", "PPO alone"],
)
def test_the_policy_reaches_99_percent_of_the_optimum(overrides):
    assert steps_after_training("paper", overrides)["pnl_quote"].mean() >= 0.753


def over_budget(steps):
    budget = make_spec("tempting").settings.constraints.budgets["arbitrage"]
    return (steps["bf_hard"] + steps["cal_hard"]).mean() / budget


def test_unconstrained_ppo_is_tempted():
    assert (
        over_budget(steps_after_training("tempting", {"dual.mode": "action", "run.iterations": 8}))
        > 5
    )


@pytest.mark.parametrize("mode", ["pid", "state"])
def test_a_multiplier_holds_the_budget_and_deforming_still_pays(mode):
    steps = steps_after_training("tempting", {"dual.mode": mode})
    assert over_budget(steps) <= 1.1
    market = make_market(make_spec("tempting"))
    widest_undeformed = fixed_action(market, {"alpha": 40.0})  # its P&L rises with the spread
    plain = run_days(market, widest_undeformed, UNSEEN).records
    assert steps["pnl_quote"].mean() > 1.2 * plain["pnl_quote"].mean()
    if mode == "state":  # the steeper the estimate's skew, the nearer it is to a crossing
        is_steep = steps["estimate_rho"][:, 0] < np.median(steps["estimate_rho"][:, 0])
        assert steps["dual"][is_steep].mean() > 3 * steps["dual"][~is_steep].mean()
