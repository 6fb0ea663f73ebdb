"""Factors on the learning rate, for the weights that should move faster or slower than the rest."""

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np
import torch

from env.numerics.arrays import Floats32
from rllib_ext.module import MarketMakerModule, TanhNetwork, lean_factors


def paces_of(module: torch.nn.Module, critic_factor: float) -> dict[str, Floats32]:
    """By a parameter's name, in a shape that broadcasts to its own. Any that is left out has 1."""
    paces = {
        name: np.array(critic_factor, np.float32)
        for name, _ in module.named_parameters()
        if name.startswith("vf.") or ("critic" in name and "actor" not in name)
    }
    if isinstance(module, MarketMakerModule) and isinstance(module.actor, TanhNetwork):
        means = lean_factors(module.model_config, len(module.head.is_chosen))
        outputs = np.append(means, np.ones_like(means)).astype(np.float32)
        last = f"actor.{len(module.actor) - 1}"
        paces |= {f"{last}.weight": outputs[:, np.newaxis], f"{last}.bias": outputs}
    return {name: pace for name, pace in paces.items() if (pace != 1.0).any()}


@contextlib.contextmanager
def stretched_steps(module: torch.nn.Module, paces: Mapping[str, Floats32]) -> Iterator[None]:
    """Multiply what an optimizer does within. RLlib's schedule gives all its groups one rate."""
    named = {name: parameter.detach() for name, parameter in module.named_parameters()}
    before = {name: named[name].clone() for name in paces}
    yield
    for name, pace in paces.items():
        named[name].lerp_(before[name], named[name].new_tensor(1.0 - pace))
