"""The butterfly (BF), calendar (CAL) and shape penalties, as in `env.pricing.penalties`."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import softplus

from env.differentiable.surface import TensorSurface


class Penalty(NamedTuple):
    """Each of shape [...]."""

    smooth: Tensor
    hard: Tensor


def smooth_hinge(x: Tensor, temperature: float) -> Tensor:
    """temperature * log(1 + exp(x / temperature)): at most temperature * log(2) above max(x, 0)."""
    return softplus(x, beta=1.0 / temperature, threshold=40.0)


def butterfly_penalty(prices: Tensor, strike_step: Tensor, temperature: float) -> Penalty:
    """The mean hinge of -d2C/dK2 over the mean price.

    `prices` has the shape [..., maturities, strikes], with strikes `strike_step` [...] apart.
    """
    concavity = -prices.diff(n=2) / strike_step[..., None, None] ** 2
    return _mean_hinge(concavity, prices.mean(-1), temperature)


def calendar_penalty(prices: Tensor, temperature: float) -> Penalty:
    """The mean hinge of near less far price over their mean, from [..., maturities, strikes]."""
    level = prices.mean(-1)
    return _mean_hinge(-prices.diff(dim=-2), 0.5 * (level[..., 1:] + level[..., :-1]), temperature)


def shape_penalty(surface: TensorSurface) -> Tensor:
    """The mean, over adjacent maturities, of the squared steps in theta, rho and psi."""
    return torch.stack(torch.broadcast_tensors(*surface)).diff().square().sum(0).mean(-1)


def _mean_hinge(violation: Tensor, level: Tensor, temperature: float) -> Penalty:
    hinges = (smooth_hinge(violation, temperature), violation.relu())
    return Penalty(*((hinge.mean(-1) / level).mean(-1) for hinge in hinges))
