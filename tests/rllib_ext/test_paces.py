"""Weights that learn faster or slower than the rest."""

import numpy as np
import pytest
import torch

from rllib_ext.paces import paces_of
from tests.support.algorithms import built, tiny_config

RATE = 1e-3
ONE_STEP = {
    "ppo.learning_rate": RATE, "ppo.epochs": 1, "ppo.minibatch_size": 10**6,
    "ppo.critic_rate_factor": 7.0, "network.initial_std": 0.2, "network.lean_std": 0.05,
}  # fmt: skip


@pytest.mark.parametrize("options", [{}, {"use_kl_loss": True}], ids=["compiled", "autograd"])
def test_adams_first_step_is_each_weights_own_rate(options):
    with built(tiny_config("desk", **ONE_STEP).training(**options)) as algorithm:
        algorithm.train()
        before = algorithm.module_state()
        algorithm.learner_group.foreach_learner(lambda each: each.get_optimizer().state.clear())
        algorithm.train()
        after = algorithm.module_state()
    steps = {name: np.abs(after[name] - before[name]) / RATE for name in before}
    assert steps["critic.0.weight"].max() == pytest.approx(7.0, rel=0.02)
    assert steps["actor.0.weight"].max() == pytest.approx(1.0, rel=0.02)
    alpha, _, *leans, _, level = steps["actor.2.weight"].max(1)[:6]
    assert [alpha, *leans, level] == pytest.approx([1.0, 0.25, 0.25, 0.25], rel=0.02)


def test_in_a_users_module_only_the_critics_own_weights_are_hastened():
    with built(tiny_config("desk", **ONE_STEP)) as algorithm:
        module = algorithm.env_runner.whole_module
    module.actor, module.actor_critic = torch.nn.Linear(2, 2), torch.nn.Linear(2, 2)
    assert {name.partition(".")[0] for name in paces_of(module, 7.0)} == {"critic"}
