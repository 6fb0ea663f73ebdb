"""The reward that PPO is trained on, from the market's records."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from env.markets.base import Market
from env.numerics.arrays import Floats, Floats32
from env.policies.learned import LearnedPolicy
from env.policies.rollout import Rollout
from rllib_ext.objectives.daily_cvar import DailyCvar
from rllib_ext.objectives.multipliers import DualHead
from rllib_ext.objectives.variance_price import variance_adjustment

Rewards = TypeVar("Rewards", bound=Any)  # an array or a tensor


class Objective(NamedTuple):
    """As it stands for one iteration. The units are measured before training, and then fixed."""

    reward_unit: float  # the RMS reward of a step
    return_unit: float  # the RMS discounted return, which is 1 to the critic
    daily_cvar: DailyCvar
    dual_head: DualHead | None
    spectrum: tuple[DailyCvar, ...] = ()  # further tails
    market_weights: Floats | None = None  # of the robust objective, by a drawn market's number
    reward_centre: float = 0.0  # what the critic is not asked to learn
    reward_bound: float | None = None  # in `reward_unit`s
    market_centres: Floats | None = None  # each drawn market's own `reward_centre`

    def columns(self, market: Market, policy: LearnedPolicy, rollout: Rollout) -> dict[str, Floats]:
        """training_reward = reward + tail_adjustment - constraint_charge, with whichever parts
        apply, and each constraint's cost and multiplier. Each is [steps, days]."""
        records, budgets = rollout.records, market.spec.settings.constraints.budgets
        costs = market.costs(records) if budgets else {}
        columns = {f"cost_{name}": costs[name] for name in budgets}
        reward = records["reward"]
        if tails := [tail for tail in (self.daily_cvar, *self.spectrum) if tail.weight]:
            days = market.by_day(records)
            if market.spec.settings.objective.form == "variance":
                adjustment = variance_adjustment(tails, days)
            else:
                adjustment = np.sum([tail.adjustment(days) for tail in tails], axis=0)
            columns["tail_adjustment"] = market.by_episode(adjustment)
            reward = reward + columns["tail_adjustment"]
        if prices := self.prices(market, policy, rollout.observations):
            for name, price in prices.items():
                columns[f"multiplier_{name}"] = price * (budgets[name] / self.reward_unit)
            charge = np.sum([price * costs[name] for name, price in prices.items()], axis=0)
            columns["constraint_charge"], reward = charge, reward - charge
        return columns | {"training_reward": reward}

    def weighted(self, advantages: Floats32, markets: list[int]) -> Floats32:
        """Advantages of shape [days, steps], each day's by the weight of its drawn market. The
        critic cannot see that market, so its targets stay as they are."""
        if self.market_weights is None:
            return advantages
        return advantages * self.market_weights[markets, np.newaxis].astype(np.float32)

    def for_critic(self, training_reward: Rewards, markets: list[int] | None = None) -> Rewards:
        """The reward, shifted and scaled so that returns stay of order 1 as multipliers grow.

        Given the drawn `markets` of rewards of shape [days, steps], each has its own centre.
        Otherwise the critic would take more fills as a sign of a richer market, and so would
        credit tight quotes with what no quote can change.
        """
        centre: Any = self.reward_centre
        if self.market_centres is not None and markets is not None:
            centre = self.market_centres[markets, np.newaxis]
        total = 0.0 if self.dual_head is None else self.dual_head.common_total()
        shift = total * self.reward_unit - centre
        reward = (training_reward + shift) / ((1.0 + total) * self.return_unit)
        if self.reward_bound is None:
            return reward
        bound = self.reward_bound * self.reward_unit / self.return_unit
        scaled: Any = reward / bound
        scaled = np.arcsinh(scaled) if isinstance(scaled, np.ndarray) else scaled.asinh()
        return bound * scaled

    def prices(
        self, market: Market, policy: LearnedPolicy, observations: Floats32
    ) -> dict[str, Floats]:
        """The reward that a unit of each cost forfeits, at observations [..., features]."""
        if self.dual_head is None:
            return {}
        budgets, (*shape, features) = market.spec.settings.constraints.budgets, observations.shape
        multipliers = self.dual_head.multipliers(policy, observations.reshape(-1, features))
        return {
            name: multiplier.reshape(shape) * (self.reward_unit / budget)
            for (name, budget), multiplier in zip(budgets.items(), multipliers.T, strict=True)
        }
