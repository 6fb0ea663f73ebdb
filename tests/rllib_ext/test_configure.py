"""Stock algorithms through `configure`. `optmm bench stock` shows that they learn."""

import pickle

import numpy as np
import pytest
from ray.rllib.algorithms.appo import APPOConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.algorithms.sac import SACConfig
from ray.rllib.callbacks.callbacks import RLlibCallback

from env.errors import InputError
from rllib_ext.callback import MarketMakingCallback
from rllib_ext.config import configure
from rllib_ext.local_mode import without_object_store
from tests.support.algorithms import built
from tests.support.runs import tiny_spec


class Mine(RLlibCallback):
    def on_train_result(self, *, result, **kwargs):
        result["mine"] = True


@pytest.mark.parametrize("stock", [PPOConfig, APPOConfig, SACConfig])
def test_a_stock_algorithm_trains_on_unit_actions_with_its_callback_beside_ours(stock):
    config = configure(stock(), tiny_spec(), action_space="unit").callbacks(Mine)
    assert config.normalize_actions and isinstance(config, stock)
    config.reporting(min_time_s_per_iteration=0, min_sample_timesteps_per_iteration=48)
    if stock is SACConfig:
        config.training(num_steps_sampled_before_learning_starts=90)
    with without_object_store(config), built(config) as algorithm:
        results = [algorithm.train() for _ in range(2)]
    markets = [result["env_runners"]["market"] for result in results]
    assert all(result["mine"] for result in results)
    # APPO samples ahead, so a step or two of an iteration still have the last one's weight.
    assert [market["lambda_arb"] for market in markets] == pytest.approx([0.0, 0.025], rel=0.05)
    assert np.isfinite(markets[0]["pnl_quote"]) and 0.05 < markets[0]["alpha"] < 0.15


def test_callbacks_set_before_or_after_survive_copies_and_pickle():
    before = configure(PPOConfig().callbacks(Mine), tiny_spec())
    after = pickle.loads(pickle.dumps(configure(SACConfig(), tiny_spec()).copy())).callbacks(Mine)
    assert before.callbacks_class == after.callbacks_class == [MarketMakingCallback, Mine]


def test_a_stock_checkpoint_opens_again(tmp_path):
    config = configure(PPOConfig(), tiny_spec()).callbacks(Mine)
    with without_object_store(config), built(config) as algorithm:
        restored = type(algorithm).from_checkpoint(algorithm.save_to_path(str(tmp_path)))
        restored.stop()
    assert restored.config.callbacks_class == [MarketMakingCallback, Mine]


def test_raw_actions_are_for_ppo_and_rescaling_them_draws_a_warning(caplog):
    with pytest.raises(InputError, match="for SACConfig, choose from unit"):
        configure(SACConfig(), tiny_spec(), action_space="raw")
    config = configure(PPOConfig(), tiny_spec()).environment(normalize_actions=True)
    with without_object_store(config), built(config):
        assert 'action_space="unit"' in caplog.text
