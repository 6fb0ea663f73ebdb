"""Before PPO: fix the scaling of observations, and regress the actor on a baseline."""

from typing import NamedTuple

import numpy as np
import torch

from env.differentiable.actions import squash
from env.markets.base import Market
from env.numerics.arrays import Floats32
from env.numerics.streams import Days, Purpose, Use
from env.policies.learned import LearnedPolicy
from env.policies.rollout import Policy, Rollout, run_days
from rllib_ext.module import MarketMakerModule

_STEPS_SEEN = 12_000
_FEWEST_DAYS = 16
_MINIBATCH = 256
_CHECK_EVERY = 25
_WEIGHT_RATE, _OUTPUT_BIAS_RATE = 3e-3, 0.1
# A feature that the teacher barely moves may move a lot later, so it is not blown up.
_SMALLEST_SD = 0.5


class WarmStartResult(NamedTuple):
    steps: int
    error: float  # the worst action's RMS error, as a share of its range


def watch_teacher(market: Market, teacher: Policy) -> Rollout:
    """Days of the teacher's play, with as much noise as the actor will first explore with."""
    settings = market.spec.settings
    count = max(_STEPS_SEEN // market.steps, _FEWEST_DAYS)
    days = Days(settings.run.seed, Purpose.WARM_START, 0, range(count))
    shape = (market.steps, len(market.actions.names))
    noise = np.stack([each.standard_normal(shape) for each in days.generators(Use.EXPLORATION)], 1)
    noise *= settings.network.initial_std
    return run_days(market, lambda seen: teacher(seen) + noise[market.time], days)


def fit_scaling(module: MarketMakerModule, market: Market, observations: Floats32) -> None:
    """Centre and scale each observation."""
    rows = observations.reshape(-1, observations.shape[-1]).astype(np.float64)
    scale = 1.0 / np.maximum(rows.std(0), _SMALLEST_SD)
    if not module.head.is_chosen.all():  # a multiplier must not feed on its own last value
        scale[market.observation_names.index("last_dual")] = 0.0
    module.observation_shift.copy_(torch.from_numpy(rows.mean(0)))
    module.observation_scale.copy_(torch.from_numpy(scale))


def imitate(
    module: MarketMakerModule, market: Market, teacher: Policy, observations: Floats32
) -> WarmStartResult:
    """Fit the squashed mean action to the teacher's, and stop once it is close and no less safe."""
    settings = market.spec.settings.warm_start
    rows = observations.reshape(-1, observations.shape[-1])
    states, span = torch.from_numpy(rows), torch.tensor(market.actions.span, dtype=torch.float32)
    targets = torch.tensor(market.actions.physical(teacher(rows)), dtype=torch.float32)

    def squared_errors(chosen: np.ndarray | slice) -> torch.Tensor:
        actions = squash(module.gaussian(states[chosen])[0], market.actions)
        return ((actions - targets[chosen]) / span).square().mean(0)

    def worst_error() -> float:
        with torch.no_grad():
            return squared_errors(slice(None, None, 7)).max().sqrt().item()

    # The bias does the long travel, so that the hidden units are not driven into saturation.
    *weights, output_bias = module.actor.parameters()
    optimizer = torch.optim.Adam(weights, _WEIGHT_RATE, betas=(0.9, 0.99), fused=True)
    optimizer.add_param_group({"params": [output_bias], "lr": _OUTPUT_BIAS_RATE})
    decay = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.02, settings.steps)
    days = Days(market.spec.settings.run.seed, Purpose.WARM_START, 1, range(2))
    generator = days.generators(Use.SHUFFLE)[0]
    step = 0
    for step in range(1, settings.steps + 1):
        optimizer.zero_grad()
        squared_errors(generator.integers(len(rows), size=_MINIBATCH)).sum().backward()
        optimizer.step()
        decay.step()
        if step % _CHECK_EVERY == 0 and worst_error() < settings.tolerance:
            pupil = LearnedPolicy(module.arrays())
            excess = _arbitrage(market, pupil, days) - _arbitrage(market, teacher, days)
            if excess <= settings.arbitrage_tolerance:
                break
    return WarmStartResult(step, worst_error())


def _arbitrage(market: Market, policy: Policy, days: Days) -> float:
    return float(market.costs(run_days(market, policy, days).records)["arbitrage"].mean())
