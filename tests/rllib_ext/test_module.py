import numpy as np
import pytest
import torch
from ray.rllib.core.columns import Columns

from env.policies.learned import LearnedPolicy
from env.vector import OptionMarketMakingVectorEnv
from rllib_ext.module import PHYSICAL_ACTIONS, module_spec
from tests.support.runs import tiny_spec


@pytest.fixture(params=["paper", "desk"])
def envs(request):
    return OptionMarketMakingVectorEnv(16, market_spec=tiny_spec(request.param))


def random_module(envs, sd):
    spec = module_spec(envs.market)
    spec.observation_space, spec.action_space = (
        envs.single_observation_space,
        envs.single_action_space,
    )
    module, generator = spec.build(), torch.Generator().manual_seed(0)
    for parameter in module.parameters():
        torch.nn.init.normal_(parameter, 0.0, sd, generator)
    return module


def test_the_physical_output_is_what_the_env_makes_of_the_mean(envs):
    module, (observations, _) = random_module(envs, 0.2), envs.reset(seed=0)
    outputs = module.forward_inference({Columns.OBS: torch.tensor(observations)})
    mean = outputs[Columns.ACTION_DIST_INPUTS].chunk(2, dim=-1)[0].numpy()
    np.testing.assert_allclose(LearnedPolicy(module.arrays())(observations), mean, atol=1e-5)
    info = envs.step(mean)[4]
    taken = np.column_stack([info[name] for name in envs.market.actions.names])
    np.testing.assert_allclose(outputs[PHYSICAL_ACTIONS], taken, atol=1e-6)


def test_the_std_depends_on_the_state_and_stays_within_its_range(envs):
    observations = torch.tensor(envs.reset(seed=0)[0])
    assert (random_module(envs, 0.2).gaussian(observations)[1].std(0) > 0).all()
    _, log_std = random_module(envs, 3.0).gaussian(observations)
    low, high = envs.market.spec.settings.network.std_range
    assert log_std.exp().min().item() == pytest.approx(low, rel=1e-4)
    assert log_std.exp().max().item() == pytest.approx(high, rel=1e-4)


def test_the_critic_shares_no_weight_with_the_actor(envs):
    module = random_module(envs, 0.2)
    module.compute_values({Columns.OBS: torch.tensor(envs.reset(seed=0)[0])}).sum().backward()
    assert all(parameter.grad is None for parameter in module.actor.parameters())
    assert all(parameter.grad.any() for parameter in module.critic.parameters())
