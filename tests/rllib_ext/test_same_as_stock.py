"""Our advantages, loss, gradients and updates, against RLlib's own code on the same batch."""

import numpy as np
import pytest
import torch
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.utils.postprocessing.value_predictions import compute_value_targets

from cluster.run_folder import RunFolder
from env.numerics.streams import Days, Purpose
from rllib_ext.learner import COLUMNS, as_batch
from rllib_ext.ppo.advantages import normalised
from rllib_ext.ppo.loss import Experience, LossWeights, PpoLoss
from tests.support.algorithms import built, tiny_config

DAYS, STEPS = 8, 24
SETTINGS = {
    "pathwise.iterations": 0,
    "ppo.gamma": 0.9,
    "ppo.gae_lambda": 0.8,
    "ppo.entropy_weight": 0.05,
    "ppo.gradient_clip": 0.1,
    "ppo.minibatch_size": DAYS * STEPS,
    "ppo.epochs": 3,
    "log.step_days": "all",
}


@pytest.fixture(params=["action", "pid"])
def sampled(request, tmp_path):
    """An algorithm, the columns of its first iteration, and the rewards that it logged."""
    config = tiny_config(**SETTINGS, **{"dual.mode": request.param}).training(vf_clip_param=0.04)
    with built(config) as algorithm:
        algorithm.log_to(folder := RunFolder(str(tmp_path)))
        algorithm.warm_start()
        (sample,) = algorithm.sample_days(1, algorithm.module_state())
        yield algorithm, sample.columns, folder.read_table("steps")["training_reward"].to_numpy()


def stock_learner(algorithm, state):
    config = algorithm.config
    learner = PPOTorchLearner(
        config=config, module_spec=algorithm.learner_group._learner._module_spec
    )
    learner.build()
    learner.module[DEFAULT_MODULE_ID].set_state(state)
    return learner


def stock_batch(module, columns):
    batch = {name: torch.tensor(columns[name]) for name in COLUMNS}
    with torch.no_grad():
        return batch | module.forward_exploration(batch)


def test_advantages_and_value_targets_across_day_ends(sampled):
    algorithm, columns, rewards = sampled
    observations = {Columns.OBS: torch.tensor(columns[Columns.OBS])}
    values = algorithm.get_module().compute_values(observations).detach().numpy()

    def with_phantom(rows, phantom):  # the bootstrap row that RLlib adds to each episode
        return np.pad(rows.reshape(DAYS, STEPS), ((0, 0), (0, 1)), constant_values=phantom).ravel()

    terminated = with_phantom(np.arange(DAYS * STEPS) % STEPS == STEPS - 1, False).astype(float)
    return_unit = algorithm.to_checkpoint().arrays["objective/units"][1]
    targets = compute_value_targets(
        with_phantom(values, 123.0),
        with_phantom(rewards / return_unit, 0.0),
        terminated,
        np.zeros_like(terminated),
        gamma=0.9,
        lambda_=0.8,
    )[with_phantom(np.ones(DAYS * STEPS, bool), False)]
    np.testing.assert_allclose(columns[Columns.VALUE_TARGETS], targets, atol=1e-5)
    np.testing.assert_allclose(columns[Columns.ADVANTAGES], targets - values, atol=1e-5)


def test_log_probabilities(sampled):
    algorithm, columns, _ = sampled
    module = algorithm.get_module()
    batch = stock_batch(module, columns)
    gaussian = module.get_train_action_dist_cls().from_logits(batch[Columns.ACTION_DIST_INPUTS])
    expected = gaussian.logp(batch[Columns.ACTIONS])
    np.testing.assert_allclose(columns[Columns.ACTION_LOGP], expected, atol=1e-4)


def test_loss_and_gradients_where_ratios_and_value_errors_are_clipped(sampled):
    algorithm, columns, _ = sampled
    columns[Columns.ADVANTAGES] = normalised(columns[Columns.ADVANTAGES])
    batch, rng = stock_batch(algorithm.get_module(), columns), np.random.default_rng(0)
    moved = {
        name: values + rng.normal(0.0, 0.02, values.shape).astype(np.float32)
        for name, values in algorithm.module_state().items()
    }
    learner = stock_learner(algorithm, moved)
    module = learner.module[DEFAULT_MODULE_ID]
    outputs = module.forward_train(batch)
    expected = learner.compute_loss_for_module(
        module_id=DEFAULT_MODULE_ID, config=learner.config, batch=batch, fwd_out=outputs
    )
    expected.backward()
    gaussian = module.get_train_action_dist_cls().from_logits(outputs[Columns.ACTION_DIST_INPUTS])
    ratio = (gaussian.logp(batch[Columns.ACTIONS]) - batch[Columns.ACTION_LOGP]).exp()
    value_error = module.compute_values(batch) - batch[Columns.VALUE_TARGETS]
    for is_clipped in ((ratio - 1.0).abs() > 0.2, value_error.square() > 0.04):
        assert is_clipped.any() and not is_clipped.all()

    gradients = {name: np.zeros_like(values) for name, values in moved.items()}
    scaled = module.scaled(batch[Columns.OBS]).numpy()
    experience = Experience(scaled, *(columns[name] for name in COLUMNS[1:]))
    rows, weights = np.arange(DAYS * STEPS), LossWeights(0.2, 0.5, 0.05, 0.04)
    policy, value, entropy, _ = PpoLoss(moved, gradients, module.head)(
        experience, rows, len(rows), weights
    )
    assert policy + 0.5 * value - 0.05 * entropy == pytest.approx(expected.item(), abs=1e-5)
    for name, parameter in module.named_parameters():
        np.testing.assert_allclose(gradients[name], parameter.grad, atol=1e-5, err_msg=name)


def test_weights_after_clipped_adam_steps(sampled):
    algorithm, columns, _ = sampled
    before, timesteps = algorithm.module_state(), {"num_env_steps_sampled_lifetime": 0}
    stock = stock_learner(algorithm, before)
    batch = stock_batch(algorithm.get_module(), columns)
    for _ in range(3):
        arrays = {name: tensor.numpy() for name, tensor in batch.items()}
        stock.update(batch=as_batch(arrays), timesteps=timesteps)
    algorithm.learner_group.update(
        batch=as_batch({name: columns[name] for name in COLUMNS}),
        timesteps=timesteps,
        shuffle=Days(0, Purpose.LEARNER, 1, range(1)),
    )
    after = algorithm.module_state()
    for name, parameter in stock.module[DEFAULT_MODULE_ID].named_parameters():
        assert np.abs(after[name] - before[name]).max() > 1e-3
        np.testing.assert_allclose(after[name], parameter.detach(), atol=5e-5, err_msg=name)
