"""Before PPO: fix the scaling of observations, and regress the actor on a baseline."""

import logging
from typing import Any, NamedTuple

import numpy as np
import torch

from env.differentiable.actions import squash
from env.markets.base import Market
from env.numerics.arrays import Floats32
from env.numerics.streams import Days, Purpose, Use
from env.policies.rollout import Policy, Rollout, run_days
from env.settings.actions import DUAL, HEDGE
from env.settings.training import WarmStartSection
from rllib_ext.module import MarketMakerModule, first_stds
from rllib_ext.own_module import gaussian_of, policy_of, weights_and_output_biases

_STEPS_SEEN = 12_000
_FEWEST_DAYS = 16
_MINIBATCH = 256
_CHECK_EVERY, _CHECKED = 25, slice(None, None, 7)  # steps, and rows
_WEIGHT_RATE, _OUTPUT_BIAS_RATE = 3e-3, 0.1
# A feature that the teacher barely moves may move a lot later, so it is not blown up.
_SMALLEST_SD = 0.5
_RIDGE, _MOST_UNEXPLAINED = 1e-4, 0.1  # of the shortcut
_NEAR_MISS = 3.0  # times a tolerance: by default, less than exploration first moves an action

logger = logging.getLogger("optmm")


class WarmStartResult(NamedTuple):
    steps: int
    error: float  # the worst action's RMS error, as a share of its range


def watch_teacher(market: Market, teacher: Policy) -> Rollout:
    """Days of the teacher's play, with as much noise as the actor will first explore with."""
    settings = market.spec.settings
    count = max(_STEPS_SEEN // market.steps, _FEWEST_DAYS)
    days = Days(settings.run.seed, Purpose.WARM_START, 0, range(count))
    noise = days.normals(Use.EXPLORATION, market.steps, len(market.actions.names)).swapaxes(0, 1)
    noise *= first_stds(settings.network.model_dump(), noise.shape[-1])
    return run_days(market, lambda seen: teacher(seen) + noise[market.time], days)


def fit_scaling(module: MarketMakerModule, market: Market, observations: Floats32) -> None:
    """Centre and scale each observation."""
    rows = observations.reshape(-1, observations.shape[-1]).astype(np.float64)
    scale = 1.0 / np.maximum(rows.std(0), _SMALLEST_SD)
    # A multiplier must not feed on its own last value.
    if not module.head.is_chosen[DUAL] and "last_dual" in market.observation_names:
        scale[market.observation_names.index("last_dual")] = 0.0
    module.observation_shift.copy_(torch.from_numpy(rows.mean(0)))
    module.observation_scale.copy_(torch.from_numpy(scale))


def fit_shortcut(module: MarketMakerModule, teacher: Policy, observations: Floats32) -> None:
    """Take the teacher's own straight lines, for the controls that it sets by one.

    The network then learns only what is left, and far from its training days the policy still
    leans as the teacher would.
    """
    if module.shortcut is None:
        return
    # With each feature shuffled apart, none takes the slope of another that moves with it.
    rows = observations.reshape(-1, observations.shape[-1])
    rows = np.random.default_rng(0).permuted(rows, axis=0)
    centre, actions = rows.mean(0, dtype=np.float64), teacher(rows)
    seen, usual = rows - centre, actions.mean(0)
    actions = actions - usual
    gram = seen.T @ seen + _RIDGE * len(seen) * np.eye(seen.shape[1])
    slopes = np.linalg.solve(gram, seen.T @ actions)
    is_straight = (actions - seen @ slopes).var(0) < _MOST_UNEXPLAINED * actions.var(0)
    is_straight[module.kept] = True
    slopes *= is_straight
    module.shortcut.copy_(torch.from_numpy(np.vstack([slopes, usual - centre @ slopes]).T))


def imitate(
    module: Any, market: Market, teacher: Policy, observations: Floats32
) -> WarmStartResult:
    """Fit the squashed mean action to the teacher's, and stop once it is close and no less safe."""
    settings = market.spec.settings.warm_start
    rows = observations.reshape(-1, observations.shape[-1])
    states, span = torch.from_numpy(rows), torch.tensor(market.actions.span, dtype=torch.float32)
    targets = torch.tensor(market.actions.physical(teacher(rows)), dtype=torch.float32)

    gaussian = gaussian_of(module)

    def squared_errors(chosen: np.ndarray | slice) -> torch.Tensor:
        raw = gaussian(states[chosen])[0]
        errors = (squash(raw, market.actions) - targets[chosen]) / span
        if settings.straight_through:  # the same values, with a slope of 1 in the raw actions
            errors = errors.detach() + (raw - raw.detach())
        return errors.square()

    def worst_error(stakes: torch.Tensor | None = None) -> float:
        with torch.no_grad():
            squares = squared_errors(_CHECKED) * (1.0 if stakes is None else stakes)
            return squares.mean(0).max().sqrt().item()

    # The bias does the long travel, so that the hidden units are not driven into saturation.
    weights, biases = weights_and_output_biases(module, gaussian(states[:2])[0])
    if not (settings.steps and (weights or biases)):
        return WarmStartResult(0, worst_error())
    groups: list[dict[str, Any]] = [
        {"params": weights},
        {"params": biases, "lr": _OUTPUT_BIAS_RATE},
    ]
    optimizer = torch.optim.Adam(groups, _WEIGHT_RATE, betas=(0.9, 0.99), fused=True)
    decay = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.02, settings.steps)
    days = Days(market.spec.settings.run.seed, Purpose.WARM_START, 1, range(2))
    generator = days.generators(Use.SHUFFLE)[0]

    def excess_arbitrage() -> float:
        return _arbitrage(market, policy_of(module), days) - _arbitrage(market, teacher, days)

    for step in range(1, settings.steps + 1):
        optimizer.zero_grad()
        squared_errors(generator.integers(len(rows), size=_MINIBATCH)).mean(0).sum().backward()
        optimizer.step()
        decay.step()
        is_close = step % _CHECK_EVERY == 0 and worst_error() < settings.tolerance
        if is_close and excess_arbitrage() <= settings.arbitrage_tolerance:
            return WarmStartResult(step, worst_error())
    error = worst_error(_stakes(market, rows[_CHECKED]))
    _tell_of_miss(settings, "tolerance", error, f"is off by {error:.2%} of an action's range")
    if error <= _NEAR_MISS * settings.tolerance:  # or else its arbitrage is no further news
        excess = excess_arbitrage()
        miss = f"has {excess:.2g} more arbitrage a step"
        _tell_of_miss(settings, "arbitrage_tolerance", excess, miss)
    return WarmStartResult(settings.steps, error)


def _stakes(market: Market, rows: Floats32) -> torch.Tensor:
    """What each squared error counts for. Inside a narrow band the teacher's hedge leaps from 0 to
    1, which no small network can copy, but there is then almost no delta to hedge."""
    stakes = np.ones((len(rows), len(market.actions.names)), np.float32)
    if "book_delta" in market.observation_names:
        squares = rows[:, market.observation_names.index("book_delta")] ** 2
        stakes[:, HEDGE] = squares / (squares.mean() or 1.0)
    return torch.from_numpy(stakes)


def _tell_of_miss(settings: WarmStartSection, tolerance: str, value: float, miss: str) -> None:
    """Say so if the value is beyond the setting `tolerance`. Only a wide miss is a warning."""
    limit = getattr(settings, tolerance)
    said = (
        f"The warm start's copy of `{settings.teacher}` {miss} after {settings.steps} steps, and "
        f"warm_start.{tolerance} is {limit:g}"
    )
    if value > _NEAR_MISS * limit:
        logger.warning("%s. Training goes on. Raise warm_start.steps for a closer copy.", said)
    elif value > limit:
        logger.info("%s. That is close enough to train from.", said)


def _arbitrage(market: Market, policy: Policy, days: Days) -> float:
    return float(
        np.mean(market.costs(run_days(market, policy, days).records).get("arbitrage", 0.0))
    )
