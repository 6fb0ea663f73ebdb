"""The exact-gradient stage, for the `paper` market.

There an action has no effect on later states, so the policy's gradient is that of one step's
reward, which autograd gives through `env.differentiable` with none of PPO's sampling noise.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.utils.schedules.scheduler import Scheduler
from ray.rllib.utils.torch_utils import clip_gradients
from torch.distributions import Normal, kl_divergence

from env.differentiable.actions import squash
from env.differentiable.paper_step import Moment, paper_step
from env.differentiable.surface import TensorSurface
from env.errors import NonFiniteError
from env.markets.base import Market
from env.numerics.arrays import Floats, Records
from env.numerics.streams import Days, Use
from env.pricing.essvi import Surface
from env.risk.weights import Weights
from env.settings.root import PaperSettings, Settings
from env.settings.training import PathwiseSection
from rllib_ext.learner import has_own_update
from rllib_ext.objectives.objective import Objective
from rllib_ext.own_module import chosen_actions, gaussian_of, policy_of, weights_and_output_biases
from rllib_ext.ppo.loss import LOSS_TERMS

_ESTIMATE, _SPOT, _MOVE_SD = "estimate", "spot", "move_sd"
_NO_STAGE = PathwiseSection(iterations=0)
_OUTPUT_BIAS_BOOST = 30.0  # as in the warm start, the bias does the long travel


class Ascent(NamedTuple):
    """How an iteration of the stage steps."""

    learning_rate: float
    gamma: float
    grad_clip: float | None = None
    grad_clip_by: str = "global_norm"


def stage_of(settings: Settings) -> PathwiseSection:
    """In any other market, or with a user's reward or constraint, the stage takes no iteration."""
    has_gradient = isinstance(settings, PaperSettings) and not settings.has_own_objective
    return settings.pathwise if has_gradient else _NO_STAGE  # type: ignore[attr-defined]


def iterations_of(config: Any, settings: Settings) -> int:
    """The stage has its own loss and optimizer, so a Learner with others takes every iteration."""
    return 0 if has_own_update(config.learner_class) else stage_of(settings).iterations


def has_rates(config: Any, settings: Settings, factor: float) -> bool:
    """Whether the config's `lr` is the settings' schedule times this factor."""
    rates = [rate for _, rate in config.lr] if isinstance(config.lr, list | tuple) else None
    return rates == [factor * rate for rate in settings.ppo.learning_rate]


def ascent_of(config: Any, settings: Settings, steps_so_far: int) -> Ascent:
    """The stage's own rate and no clipping, unless the config departs from the `ppo` settings."""
    stage = stage_of(settings)
    ascent = Ascent(stage.learning_rate, config.gamma)
    if not any(has_rates(config, settings, factor) for factor in (1.0, stage.ppo_rate_factor)):
        ascent = ascent._replace(learning_rate=Scheduler(config.lr).update(steps_so_far))
    if (config.grad_clip, config.grad_clip_by) != (settings.ppo.gradient_clip, "global_norm"):
        ascent = ascent._replace(grad_clip=config.grad_clip, grad_clip_by=config.grad_clip_by)
    return ascent


def is_pathwise(settings: Settings, iteration: int) -> bool:
    return iteration <= stage_of(settings).iterations


def state_columns(market: Market, records: Records) -> dict[str, Floats]:
    """What a step's reward depends on besides its action, with a row a step, day by day."""
    rows = records.T.ravel()
    variance = market.paths.variance[:, :-1].ravel()
    return {
        _ESTIMATE: np.stack([rows[f"estimate_{name}"] for name in Surface._fields], axis=1),
        _SPOT: rows["spot"].copy(),
        _MOVE_SD: rows["spot"] * np.sqrt(variance * market.dt),
    }


def climb(
    module: Any,
    market: Market,
    columns: Mapping[str, np.ndarray],
    weights: Weights,
    objective: Objective,
    shuffle: Days,
    ascent: Ascent | None = None,
) -> dict[str, float]:
    """Raise the stochastic policy's expected reward at sampled states, and fit the critic to it.

    Returns the counterparts of PPO's `LOSS_TERMS`, from the last minibatch.
    """
    settings = market.spec.settings
    stage, (chooser,) = stage_of(settings), shuffle.generators(Use.SHUFFLE)
    generator = torch.Generator().manual_seed(int(chooser.integers(2**63)))
    ascent, gaussian = (
        ascent or Ascent(stage.learning_rate, settings.ppo.gamma),
        gaussian_of(module),
    )
    optimizer = _adam(module, torch.tensor(columns[Columns.OBS][:2]), ascent.learning_rate)
    parameters = [each for group in optimizer.param_groups for each in group["params"]]
    decay = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.1, stage.steps)
    minibatches = chooser.integers(len(columns[_SPOT]), size=(stage.steps, stage.minibatch_size))
    seen = columns[Columns.OBS][minibatches]
    prices = objective.prices(market, policy_of(module), seen)
    with torch.no_grad():
        before = gaussian(torch.from_numpy(seen[-1]))
    for step, rows in enumerate(minibatches):
        observations = torch.from_numpy(seen[step])
        estimate, spot, move_sd = (
            torch.from_numpy(columns[name][rows]) for name in (_ESTIMATE, _SPOT, _MOVE_SD)
        )
        mean, log_std = gaussian(observations)
        raw = mean + log_std.exp() * torch.randn(mean.shape, generator=generator)
        moment = Moment(spot, torch.zeros_like(spot), move_sd, market.prices.step_seconds)
        controls, surface = squash(raw.double(), market.actions), TensorSurface(*estimate.unbind(1))
        outcome = paper_step(market.spec, surface, controls, weights, moment, generator)
        costs = market.costs(outcome._asdict())  # type: ignore[arg-type]
        charge = sum(torch.from_numpy(price[step]) * costs[name] for name, price in prices.items())
        reward = objective.for_critic(outcome.reward - torch.as_tensor(charge))

        values = module.compute_values({Columns.OBS: observations})
        # Later steps earn the mean, whatever this one did.
        horizon = min(1.0 / max(1.0 - ascent.gamma, 1e-9), market.steps / 2)
        target = reward + (horizon - 1.0) * reward.mean()
        policy_loss, value_loss = -reward.mean(), (values - target.detach()).square().mean()
        optimizer.zero_grad()
        (policy_loss + value_loss).backward()
        if not torch.nn.utils.get_total_norm([each.grad for each in parameters]).isfinite():
            raise NonFiniteError(
                f"The reward's gradient is not finite in step {step + 1} of iteration "
                f"{shuffle.iteration}."
            )
        if ascent.grad_clip:
            gradients = {index: each.grad for index, each in enumerate(parameters)}
            clip_gradients(gradients, grad_clip=ascent.grad_clip, grad_clip_by=ascent.grad_clip_by)
            for index, each in enumerate(parameters):
                each.grad = gradients[index]
        optimizer.step()
        decay.step()
    old, new = Normal(before[0], before[1].exp()), Normal(mean, log_std.exp())
    chosen = torch.from_numpy(chosen_actions(module))
    entropy, kl = ((each @ chosen).mean() for each in (new.entropy(), kl_divergence(old, new)))
    terms = (policy_loss, value_loss, entropy, kl)
    return {name: term.item() for name, term in zip(LOSS_TERMS, terms, strict=True)}


def _adam(module: Any, observations: torch.Tensor, rate: float) -> torch.optim.Adam:
    gaussian = torch.cat(gaussian_of(module)(observations), dim=-1)
    values = module.compute_values({Columns.OBS: observations})
    weights, biases = weights_and_output_biases(module, gaussian, values)
    groups: list[dict[str, Any]] = [
        {"params": weights},
        {"params": biases, "lr": _OUTPUT_BIAS_BOOST * rate},
    ]
    return torch.optim.Adam(groups, rate, (0.8, 0.95), fused=True)
