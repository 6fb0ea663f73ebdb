"""A user's callbacks, RLModule and Learner."""

from collections import Counter

import numpy as np
import pytest
import torch
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from torch.distributions import Normal

from env.errors import InputError
from env.numerics.streams import Days, Purpose
from env.policies.learned import LearnedPolicy
from env.policies.rollout import run_days
from rllib_ext.algorithm import MarketMakingPPO
from rllib_ext.callback import MarketMakingCallback
from rllib_ext.learner import MarketMakingLearner
from rllib_ext.module import MarketMakerModule, TanhNetwork
from tests.support.algorithms import (
    assert_resumes_exactly,
    assert_same,
    built,
    largest_change,
    tiny_config,
    trained_state,
)

UNSEEN = Days(0, Purpose.EVALUATION, 0, range(16))


def test_a_users_callbacks_see_every_step_beside_ours_and_change_nothing():
    calls = Counter()

    class Mine(RLlibCallback):
        def on_episode_step(self, *, episode, env, **kwargs):
            calls["step"] += env.market.time == len(episode)

        def on_episode_end(self, *, episode, metrics_logger, **kwargs):
            metrics_logger.log_value("mine", episode.get_return(), reduce="mean")
            metrics_logger.log_value(("market", "mine"), episode.get_return(), reduce="mean")

    def count_samples(*, samples, **kwargs):
        calls["sampled"] += sum(map(len, samples))

    with built(tiny_config().callbacks(Mine, on_sample_end=count_samples)) as algorithm:
        results = [algorithm.train()["env_runners"] for _ in range(3)]
        assert_same(algorithm.module_state(), trained_state(tiny_config()))
    assert calls == {"step": 3 * 8 * 24, "sampled": 3 * 8 * 24}
    assert [each["market"]["lambda_arb"] for each in results] == pytest.approx([0, 0.025, 0.05])
    for each in results:
        assert each["mine"] == each["market"]["mine"] == pytest.approx(each["episode_return_mean"])


def test_a_subclass_finds_the_markets_metrics_in_rllibs_logger():
    class Mine(MarketMakingPPO):
        def training_step(self):
            super().training_step()
            self.seen = self.metrics.peek(("env_runners", "market", "pnl_quote"))

    config = tiny_config()
    config.algo_class = Mine
    with built(config) as algorithm:
        assert algorithm.train()["env_runners"]["market"]["pnl_quote"] == algorithm.seen


def test_a_training_step_of_its_own_leaves_the_markets_metrics_in_rllibs_logger():
    with built(tiny_config()) as whole, built(tiny_config()) as stepped:
        stepped.training_step()
        logged = stepped.metrics.peek(("env_runners", "market", "pnl_quote"))
        assert logged == whole.train()["env_runners"]["market"]["pnl_quote"]


def test_a_subclass_of_our_callback_takes_its_place():
    class Mine(MarketMakingCallback):
        pass

    assert tiny_config().callbacks(Mine).callbacks_class is Mine
    assert tiny_config().callbacks(None).callbacks_class is MarketMakingCallback


def test_a_callback_that_rewrites_rewards_is_refused():
    config = tiny_config().callbacks(
        on_episode_end=lambda episode, **_: episode.set_rewards(new_data=9.0, at_indices=-1)
    )
    with pytest.raises(InputError, match="changed the episodes' rewards"):
        trained_state(config, 1)


class ReluNetwork(TanhNetwork):
    def forward(self, values):
        *hidden, last = self
        for layer in hidden:
            values = torch.relu(layer(values))
        return last(values)


class Relu(MarketMakerModule):
    def setup(self):
        super().setup()
        self.actor.__class__ = self.critic.__class__ = ReluNetwork


class TanhInTorch(MarketMakerModule):
    def gaussian(self, observations):
        return super().gaussian(observations)


MODULES = {
    "a ReLU subclass": RLModuleSpec(Relu),
    "RLlib's own": RLModuleSpec(model_config={"fcnet_hiddens": [32], "fcnet_activation": "relu"}),
}


@pytest.mark.parametrize("name", MODULES)
def test_a_users_module_is_warmed_sampled_and_trained_as_itself(name):
    settings = {"warm_start.steps": 200, "pathwise.iterations": 2, "pathwise.steps": 30}
    with built(tiny_config(**settings).rl_module(rl_module_spec=MODULES[name])) as algorithm:

        def played():
            return run_days(algorithm.market, algorithm.policy(), UNSEEN).records

        algorithm.warm_start()
        assert played()["alpha"].mean() == pytest.approx(0.01, abs=0.003)
        algorithm.train(), algorithm.train()
        assert played()["pnl_quote"].mean() > 0.6  # the anchor makes 0.17
        before = algorithm.module_state()
        algorithm.train()
        state = algorithm.module_state()
        assert largest_change(state, before) > 1e-5
        columns = algorithm.sample_days(4, state)[0].columns
        module = algorithm.learner_group._learner.module["default_policy"]
    batch = {Columns.OBS: torch.tensor(columns[Columns.OBS])}
    with torch.no_grad():
        mean, log_std = module.forward_train(batch)[Columns.ACTION_DIST_INPUTS].chunk(2, dim=-1)
        values = module.compute_values(batch)
    density = Normal(mean, log_std.exp()).log_prob(torch.tensor(columns[Columns.ACTIONS]))
    np.testing.assert_allclose(columns[Columns.ACTION_LOGP], density.sum(-1), atol=1e-3)
    targets = columns[Columns.ADVANTAGES] + values.numpy()
    np.testing.assert_allclose(columns[Columns.VALUE_TARGETS], targets, atol=1e-4)
    with pytest.raises(InputError, match="RLModule"):
        LearnedPolicy(state)


def test_torch_and_the_kernels_sample_the_same_days_from_the_same_networks():
    def columns(config):
        with built(config) as algorithm:
            algorithm.warm_start()
            return algorithm.sample_days(1, algorithm.module_state())[0].columns

    fast = columns(tiny_config())
    slow = columns(tiny_config().rl_module(rl_module_spec=RLModuleSpec(TanhInTorch)))
    for name, values in fast.items():
        np.testing.assert_allclose(slow[name], values, atol=1e-3, err_msg=name)


def test_a_users_module_takes_pid_multipliers_but_not_state_ones():
    def config(mode):
        settings = {"dual.mode": mode, "constraints.shape": 1e-6}
        return tiny_config(**settings).rl_module(rl_module_spec=MODULES["RLlib's own"])

    assert_resumes_exactly(config("pid"))
    with pytest.raises(InputError, match=r'Use dual\.mode = "pid"'):
        config("state").validate()


@pytest.mark.parametrize("base", [MarketMakingLearner, PPOTorchLearner])
def test_a_users_loss_and_optimizer_take_every_iteration(base):
    class Shrinking(base):
        def compute_loss_for_module(self, *, module_id, **kwargs):
            return 0.5 * sum(each.square().sum() for each in self.module[module_id].parameters())

        def configure_optimizers_for_module(self, module_id, config=None):
            parameters = self.get_parameters(self.module[module_id])
            sgd = torch.optim.SGD(parameters, lr=0.1)
            self.register_optimizer(module_id=module_id, optimizer=sgd, params=parameters)

    config = tiny_config().learners(learner_class=Shrinking).training(grad_clip=None)
    with built(config) as algorithm:
        algorithm.warm_start()
        before = algorithm.module_state()["actor.0.weight"]
        algorithm.train()
        after = algorithm.module_state()["actor.0.weight"]
        assert algorithm.config.lr[0][1] == 2e-3  # not cut for a stage that does not run
    np.testing.assert_allclose(after, before * 0.9**6, rtol=1e-5)  # 2 epochs of 3 minibatches


def test_a_users_optimizers_resume_exactly():
    class TwoOptimizers(MarketMakingLearner):
        def configure_optimizers_for_module(self, module_id, config=None):
            for name, kind in {"actor": torch.optim.RMSprop, "critic": torch.optim.AdamW}.items():
                params = list(getattr(self.module[module_id], name).parameters())
                self.register_optimizer(
                    module_id=module_id,
                    optimizer_name=name,
                    optimizer=kind(params),
                    params=params,
                    lr_or_lr_schedule=config.lr,
                )

    assert_resumes_exactly(tiny_config().learners(learner_class=TwoOptimizers))
