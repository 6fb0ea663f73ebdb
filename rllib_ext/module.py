"""The RLModule: a Gaussian actor over raw actions, and a critic that shares no weights with it."""

import math
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.distribution.torch.torch_distribution import TorchDiagGaussian
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor, nn

from env.differentiable.actions import squash
from env.markets.base import Market
from env.markets.venue.controls import LEANS, VenueControls
from env.numerics.arrays import Floats, Floats32
from env.policies.learned import SHORTCUT, kept_places
from env.settings.actions import DUAL, HEDGE, ActionMap
from rllib_ext.ppo.exploration import GaussianHead

PHYSICAL_ACTIONS = "physical_actions"


def module_spec(market: Market) -> RLModuleSpec:
    """The RLModule for a market, for `config.rl_module(rl_module_spec=...)`."""
    settings = market.spec.settings
    model_config = settings.network.model_dump() | {
        "action_map": [values.tolist() for values in market.actions],
        "dual_is_chosen": settings.dual.mode == "action",
        "kept": kept_places(market),
        "seed": settings.run.seed,
    }
    return RLModuleSpec(module_class=MarketMakerModule, model_config=model_config)


def first_stds(network: Mapping[str, Any], actions: int) -> Floats:
    """Each raw action's standard deviation before training, from the `network` settings."""
    stds = network["initial_std"] * lean_factors(network, actions)
    stds[HEDGE] = network.get("hedge_std") or stds[HEDGE]
    return stds


def lean_factors(network: Mapping[str, Any], actions: int) -> Floats:
    """For each raw action: `lean_std` over `initial_std` if it moves the surface, and else 1."""
    is_lean = np.isin(VenueControls._fields[:actions], LEANS)  # every market's are its first ones
    usual = network["initial_std"]
    return np.where(is_lean, (network.get("lean_std") or usual) / usual, 1.0)


class TanhNetwork(nn.ModuleList):
    """Tanh layers and then a linear one, with orthogonal weights."""

    def __init__(self, sizes: list[int], output_gain: float, generator: torch.Generator) -> None:
        layers = [nn.Linear(inputs, outputs) for inputs, outputs in pairwise(sizes)]
        super().__init__(layers)
        for layer in layers:
            gain = output_gain if layer is layers[-1] else 1.0
            nn.init.orthogonal_(layer.weight, gain, generator)
            nn.init.zeros_(layer.bias)

    def forward(self, values: Tensor) -> Tensor:
        *hidden, last = self
        for layer in hidden:
            values = torch.tanh(layer(values))
        return last(values)


class GaussianWithoutDual(TorchDiagGaussian):
    """Where the dual is a multiplier and not a choice, it is left out of PPO's loss."""

    left_out: tuple[int, ...] = (DUAL,)

    def logp(self, value: Tensor) -> Tensor:
        return self._sum_of_chosen(self._dist.log_prob(value))

    def entropy(self) -> Tensor:
        return self._sum_of_chosen(self._dist.entropy())

    def _sum_of_chosen(self, terms: Tensor) -> Tensor:
        return terms[..., [i for i in range(terms.shape[-1]) if i not in self.left_out]].sum(-1)


@cache
def gaussian_without(*left_out: int) -> type[TorchDiagGaussian]:
    """The distribution whose loss leaves out the actions at these places, given in order."""
    if left_out in ((), (DUAL,)):
        return GaussianWithoutDual if left_out else TorchDiagGaussian
    return type("GaussianOfChosen", (GaussianWithoutDual,), {"left_out": left_out})


class MarketMakerModule(TorchRLModule, ValueFunctionAPI):
    """Outputs the Gaussian's means and log-stds, and under `physical_actions` the squashed means.

    The log-std depends on the state. A logistic holds it within its bounds, where a hard clamp
    would leave it with no gradient by which to return.
    """

    def setup(self) -> None:
        config = self.model_config
        features, actions = self.observation_space.shape[0], self.action_space.shape[0]
        self.action_map = ActionMap(*(np.array(values) for values in config["action_map"]))
        self.kept = list(config.get("kept", ()))
        self.left_out = sorted({*self.kept, *([] if config["dual_is_chosen"] else [DUAL])})
        self.action_dist_cls = gaussian_without(*self.left_out)
        is_chosen = np.ones(actions, np.float32)
        is_chosen[self.left_out] = 0.0
        low, high = map(math.log, config["std_range"])
        self.head = GaussianHead(low, high - low, is_chosen)

        generator = torch.Generator().manual_seed(config["seed"])
        self.actor = TanhNetwork([features, *config["hidden"], 2 * actions], 0.01, generator)
        self.critic = TanhNetwork([features, *config["hidden"], 1], 0.1, generator)
        initial = np.log(first_stds(config, actions))
        *_, output_weight, output_bias = self.actor.parameters()
        output_weight.data[self.kept] = 0.0  # and no gradient reaches them
        output_bias.data[actions:] = torch.from_numpy(np.log((initial - low) / (high - initial)))
        self.register_buffer("observation_shift", torch.zeros(features))
        self.register_buffer("observation_scale", torch.ones(features))
        if config.get("shortcut"):
            self.register_buffer(SHORTCUT, torch.zeros(actions, features + 1))

    @property
    def shortcut(self) -> Tensor | None:
        """The fixed straight line from observations to mean actions, where there is one."""
        return self._buffers.get(SHORTCUT)

    def arrays(self) -> dict[str, Floats32]:
        """The weights and scaling as NumPy arrays. On a CPU they share the module's memory."""
        return {name: tensor.cpu().numpy() for name, tensor in self.state_dict().items()}

    def set_state(self, state: Mapping[str, Any]) -> None:
        """As RLlib's, which takes milliseconds, but quick where every array plainly fits."""
        own = self.state_dict()
        if all(_fits(state.get(name), tensor) for name, tensor in own.items()):
            for name, tensor in own.items():
                tensor.copy_(torch.from_numpy(state[name]))
        else:
            super().set_state(state)

    def scaled(self, observations: Tensor) -> Tensor:
        return (observations - self.observation_shift) * self.observation_scale

    def gaussian(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the log-std of each raw action."""
        mean, spread = self.actor(self.scaled(observations)).chunk(2, dim=-1)
        if self.shortcut is not None:
            mean = mean.index_fill(-1, mean.new_tensor(self.kept, dtype=torch.long), 0.0)
            mean = mean + observations @ self.shortcut[:, :-1].T + self.shortcut[:, -1]
        return mean, self.head.log_std_low + self.head.log_std_span * torch.sigmoid(spread)

    def compute_values(self, batch: dict[str, Any], embeddings: Any = None) -> Tensor:
        return self.critic(self.scaled(batch[Columns.OBS])).squeeze(-1)

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Tensor]:
        mean, log_std = self.gaussian(batch[Columns.OBS])
        return {
            Columns.ACTION_DIST_INPUTS: torch.cat([mean, log_std], dim=-1),
            PHYSICAL_ACTIONS: squash(mean, self.action_map),
        }

    def _forward_train(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Tensor]:
        return {Columns.ACTION_DIST_INPUTS: torch.cat(self.gaussian(batch[Columns.OBS]), dim=-1)}


def _fits(values: Any, tensor: Any) -> bool:
    is_plain = isinstance(values, np.ndarray) and values.flags.carray and isinstance(tensor, Tensor)
    return is_plain and values.shape == tensor.shape
