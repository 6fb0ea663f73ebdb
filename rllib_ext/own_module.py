"""A user's own RLModule. The NumPy networks cannot stand in for it, so it runs in torch."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor, nn

from env.numerics.arrays import Floats32
from env.numerics.streams import Days
from env.policies.learned import LearnedPolicy
from rllib_ext.module import MarketMakerModule, TanhNetwork, gaussian_without
from rllib_ext.ppo.exploration import exploration_noise
from rllib_ext.subclasses import overridden

OWN_MODULE = "own_module"  # marks a state that must not be read as tanh networks


def is_tanh(module: nn.Module) -> bool:
    """Whether the module is exactly our two tanh networks, with every weight free to learn."""
    if not isinstance(module, MarketMakerModule):
        return False
    networks = dict(module.named_children())
    return (
        overridden(type(module), MarketMakerModule) <= {"setup"}
        and module.action_dist_cls is gaussian_without(*module.left_out)
        and list(networks) == ["actor", "critic"]
        and all(type(network) is TanhNetwork for network in networks.values())
        and all(_is_linear(layer) for network in networks.values() for layer in network.children())
        and not any(part._forward_hooks or part._forward_pre_hooks for part in module.modules())
        and not list(module.parameters(recurse=False))
        and all(each.requires_grad and not each._backward_hooks for each in module.parameters())
    )


def policy_of(module: TorchRLModule) -> Any:
    """The module's deterministic policy, from observations to raw actions. It is not a copy."""
    if is_tanh(module):
        return LearnedPolicy(module.arrays())

    def act(observations: Floats32) -> Floats32:
        with torch.no_grad():
            outputs = module.forward_inference({Columns.OBS: torch.tensor(observations)})
        return outputs[Columns.ACTION_DIST_INPUTS].chunk(2, dim=-1)[0].numpy()

    return act


def gaussian_of(module: TorchRLModule) -> Callable[[Tensor], tuple[Tensor, Tensor]]:
    """The function from observations to each raw action's mean and log-std, with gradients."""
    if is_tanh(module):
        return module.gaussian

    def gaussian(observations: Tensor) -> tuple[Tensor, Tensor]:
        outputs = module.forward_train({Columns.OBS: observations})
        return outputs[Columns.ACTION_DIST_INPUTS].chunk(2, dim=-1)

    return gaussian


def chosen_actions(module: TorchRLModule) -> Floats32:
    """1 for each action that the module explores, and 0 for a dual that is a multiplier."""
    is_chosen = np.ones(module.action_space.shape, np.float32)
    is_chosen[list(getattr(module.get_exploration_action_dist_cls(), "left_out", ()))] = 0.0
    return is_chosen


def weights_and_output_biases(
    module: nn.Module, *outputs: Tensor
) -> tuple[list[nn.Parameter], list[nn.Parameter]]:
    """The free parameters that reach these outputs, with each one's last bias set apart."""
    named = [(name, each) for name, each in module.named_parameters() if each.requires_grad]
    reached: dict[str, nn.Parameter] = {}
    biases: dict[str, nn.Parameter] = {}
    for output in (each for each in outputs if each.requires_grad):
        slopes = torch.autograd.grad(
            output.sum(), [each for _, each in named], retain_graph=True, allow_unused=True
        )
        own = [pair for pair, slope in zip(named, slopes, strict=True) if slope is not None]
        reached.update(own)
        biases.update((name, each) for name, each in own[-1:] if name.endswith("bias"))
    return [each for name, each in reached.items() if name not in biases], list(biases.values())


class ModuleExplorer:
    """As `ppo.exploration.Explorer`, with the same noise, through the module's own forward pass."""

    def __init__(self, module: TorchRLModule, days: Days, steps: int, memory: float = 0.0) -> None:
        self._module, self._is_chosen, self._time = module, chosen_actions(module), 0
        self.actions = exploration_noise(days, steps, len(self._is_chosen), memory)
        self.log_probability = np.empty((len(days), steps), np.float32)
        self.std_sum = np.zeros(len(days))

    @torch.no_grad()
    def __call__(self, observations: Floats32) -> Floats32:
        outputs = self._module.forward_exploration({Columns.OBS: torch.tensor(observations)})
        gaussian = outputs[Columns.ACTION_DIST_INPUTS]
        mean, log_std = np.split(gaussian.numpy(), 2, axis=-1)
        std = np.exp(log_std) * self._is_chosen
        self.actions[:, self._time] = actions = mean + std * self.actions[:, self._time]
        if np.isfinite(actions).all():  # or else the market says which action is not
            density = self._module.get_exploration_action_dist_cls().from_logits(gaussian)
            self.log_probability[:, self._time] = density.logp(torch.from_numpy(actions)).numpy()
        self.std_sum += std.sum(axis=1) / self._is_chosen.sum()
        self._time += 1
        return actions


def _is_linear(layer: nn.Module) -> bool:
    return type(layer) is nn.Linear and layer.bias is not None
