"""A multiplier for each state: the dual head, trained by ascent against a cost critic."""

from collections.abc import Mapping

import numpy as np
import torch

from env.numerics.arrays import Floats32
from env.policies.learned import LearnedPolicy
from env.settings import Settings
from rllib_ext.module import TanhNetwork
from rllib_ext.objectives.multipliers import LOWEST_LEVEL, CostSample, DualHead

_CRITIC_HIDDEN = (32, 32)
_CRITIC_STEPS = 16
_CRITIC_RATE = 0.02
_RIDGE = 1e-3
_LEAST_IMPORTANCE = 0.05


class StateMultipliers:
    """Each state's level rises where the critic expects more cost than the budget, and else falls.

    The step is taken on the levels themselves, and the head is then refitted to them on the
    updated actor's features. So PPO can move those features without moving the multipliers.
    """

    def __init__(self, settings: Settings, constraints: int, observations: int) -> None:
        self._gain = settings.dual.integral_gain
        generator = torch.Generator().manual_seed(settings.run.seed)
        self._critic = TanhNetwork([observations, *_CRITIC_HIDDEN, constraints], 0.1, generator)
        self.head = DualHead.untrained(settings.dual, constraints, settings.network.hidden[-1])

    def update(self, costs: CostSample, sampler: LearnedPolicy, updated: LearnedPolicy) -> None:
        expected = self._fit_critic(sampler.scaled(costs.observations), costs.ahead)
        sampler(costs.observations)
        levels = self.head.levels(sampler.actor.features)
        wanted = levels + self._gain * np.minimum(expected - 1.0, 1.0)
        wanted = np.clip(wanted, LOWEST_LEVEL, self.head.highest)
        # The Lagrangian's gradient in a level is in proportion to the multiplier. Without this,
        # states where the budget is slack would drag down those where it binds.
        importance = np.logaddexp(0.0, levels, dtype=np.float64)
        importance = importance / importance.mean(0) + _LEAST_IMPORTANCE

        updated(costs.observations)
        features = np.column_stack([updated.actor.features, np.ones(len(levels))])
        rows = np.column_stack([self.head.weight, self.head.bias]).astype(np.float64)
        for row, target, share in zip(rows, wanted.T, importance.T / len(levels), strict=True):
            gram = (features.T * share) @ features + _RIDGE * np.eye(len(row))
            row += np.linalg.solve(gram, (features.T * share) @ (target - features @ row))
        weight, bias = rows[:, :-1].astype(np.float32), rows[:, -1].astype(np.float32)
        self.head = self.head._replace(weight=weight, bias=bias)

    def arrays(self) -> dict[str, np.ndarray]:
        critic = {name: value.numpy().copy() for name, value in self._critic.state_dict().items()}
        return critic | {"weight": self.head.weight, "bias": self.head.bias}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        names = self._critic.state_dict()
        self._critic.load_state_dict({name: torch.tensor(arrays[name]) for name in names})
        self.head = self.head._replace(weight=arrays["weight"], bias=arrays["bias"])

    def _fit_critic(self, observations: Floats32, costs: Floats32) -> Floats32:
        """The critic gives the log of the mean cost. Costs span decades, and the Poisson deviance
        fits that mean as closely near the budget as far above it."""
        inputs, targets = torch.from_numpy(observations), torch.from_numpy(costs)
        optimizer = torch.optim.Adam(self._critic.parameters(), _CRITIC_RATE)
        for step in range(_CRITIC_STEPS):
            optimizer.param_groups[0]["lr"] = _CRITIC_RATE * (1.0 - step / _CRITIC_STEPS)
            optimizer.zero_grad()
            rows = slice(step % 4, None, 4)
            log_mean = self._critic(inputs[rows])
            torch.nn.functional.poisson_nll_loss(log_mean, targets[rows]).backward()
            optimizer.step()
        with torch.no_grad():
            return self._critic(inputs).exp().numpy()
