"""The exact-gradient stage, for the `paper` market.

There an action has no effect on later states, so the policy's gradient is that of one step's
reward, which autograd gives through `env.differentiable` with none of PPO's sampling noise.
"""

from collections.abc import Mapping

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from torch.distributions import Normal, kl_divergence

from env.differentiable.actions import squash
from env.differentiable.paper_step import Moment, paper_step
from env.differentiable.surface import TensorSurface
from env.errors import NonFiniteError
from env.markets.base import Market
from env.numerics.arrays import Floats, Records
from env.numerics.streams import Days, Use
from env.policies.learned import LearnedPolicy
from env.pricing.essvi import Surface
from env.risk.weights import Weights
from env.settings.root import PaperSettings, Settings
from env.settings.training import PathwiseSection
from rllib_ext.module import MarketMakerModule
from rllib_ext.objectives.objective import Objective
from rllib_ext.ppo.loss import LOSS_TERMS

_ESTIMATE, _SPOT, _MOVE_SD = "estimate", "spot", "move_sd"
_NO_STAGE = PathwiseSection(iterations=0)
_OUTPUT_BIAS_BOOST = 30.0  # as in the warm start, the bias does the long travel


def stage_of(settings: Settings) -> PathwiseSection:
    """In any other market the stage takes no iteration."""
    return settings.pathwise if isinstance(settings, PaperSettings) else _NO_STAGE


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
    module: MarketMakerModule,
    market: Market,
    columns: Mapping[str, np.ndarray],
    weights: Weights,
    objective: Objective,
    shuffle: Days,
) -> dict[str, float]:
    """Raise the stochastic policy's expected reward at sampled states, and fit the critic to it.

    Returns the counterparts of PPO's `LOSS_TERMS`, from the last minibatch.
    """
    settings = market.spec.settings
    stage, (chooser,) = stage_of(settings), shuffle.generators(Use.SHUFFLE)
    generator = torch.Generator().manual_seed(int(chooser.integers(2**63)))
    optimizer = _adam(module, stage.learning_rate)
    decay = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.1, stage.steps)
    minibatches = chooser.integers(len(columns[_SPOT]), size=(stage.steps, stage.minibatch_size))
    seen = columns[Columns.OBS][minibatches]
    prices = objective.prices(market, LearnedPolicy(module.arrays()), seen)
    with torch.no_grad():
        before = module.gaussian(torch.from_numpy(seen[-1]))
    for step, rows in enumerate(minibatches):
        observations = torch.from_numpy(seen[step])
        estimate, spot, move_sd = (
            torch.from_numpy(columns[name][rows]) for name in (_ESTIMATE, _SPOT, _MOVE_SD)
        )
        mean, log_std = module.gaussian(observations)
        raw = mean + log_std.exp() * torch.randn(mean.shape, generator=generator)
        moment = Moment(spot, torch.zeros_like(spot), move_sd, market.prices.step_seconds)
        controls, surface = squash(raw.double(), market.actions), TensorSurface(*estimate.unbind(1))
        outcome = paper_step(market.spec, surface, controls, weights, moment, generator)
        costs = market.costs(outcome._asdict())  # type: ignore[arg-type]
        charge = sum(torch.from_numpy(price[step]) * costs[name] for name, price in prices.items())
        reward = objective.for_critic(outcome.reward - torch.as_tensor(charge))

        values = module.compute_values({Columns.OBS: observations})
        # Later steps earn the mean, whatever this one did.
        horizon = min(1.0 / max(1.0 - settings.ppo.gamma, 1e-9), market.steps / 2)
        target = reward + (horizon - 1.0) * reward.mean()
        policy_loss, value_loss = -reward.mean(), (values - target.detach()).square().mean()
        optimizer.zero_grad()
        (policy_loss + value_loss).backward()
        if not torch.nn.utils.get_total_norm([p.grad for p in module.parameters()]).isfinite():
            raise NonFiniteError(
                f"The reward's gradient is not finite in step {step + 1} of iteration "
                f"{shuffle.iteration}."
            )
        optimizer.step()
        decay.step()
    old, new = Normal(before[0], before[1].exp()), Normal(mean, log_std.exp())
    chosen = torch.from_numpy(module.head.is_chosen)
    entropy, kl = ((each @ chosen).mean() for each in (new.entropy(), kl_divergence(old, new)))
    terms = (policy_loss, value_loss, entropy, kl)
    return {name: term.item() for name, term in zip(LOSS_TERMS, terms, strict=True)}


def _adam(module: MarketMakerModule, rate: float) -> torch.optim.Adam:
    *actor, actor_bias = module.actor.parameters()
    *critic, critic_bias = module.critic.parameters()
    adam = torch.optim.Adam(actor + critic, rate, (0.8, 0.95), fused=True)
    adam.add_param_group({"params": [actor_bias, critic_bias], "lr": _OUTPUT_BIAS_BOOST * rate})
    return adam
