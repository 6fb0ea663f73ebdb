"""Smoothed CVaR with gradients, as in `env.risk`. It is a loss: positive is bad."""

import math
from statistics import NormalDist
from typing import NamedTuple

import torch
from torch import Tensor

from env.differentiable.penalties import smooth_hinge
from env.risk.step_cvar import is_far_from_normal

_BISECTIONS = 50


class StepRisk(NamedTuple):
    """The law of a step's P&L: Poisson fills that each earn an edge, plus a Gaussian move."""

    rate: Tensor  # [..., quotes]
    edge: Tensor  # [..., quotes]
    move_mean: Tensor  # [...]
    move_sd: Tensor  # [...], of either sign


def smooth_cvar(loss: Tensor, level: float, temperature: float) -> Tensor:
    """The minimum over eta of eta + mean(softplus(loss - eta)) / level, along the last axis.

    >>> round(smooth_cvar(torch.tensor([4.0, 2.0, -1.0, -3.0]), 0.5, 1e-3).item(), 3)
    3.0
    """
    eta, excess = _split_at_var(loss, level, temperature)
    return eta + excess.mean(-1) / level


def sampled_cvar(
    risk: StepRisk,
    level: float,
    temperature: float,
    scenarios: int,
    generator: torch.Generator | None = None,
) -> Tensor:
    """The smoothed CVaR of sampled scenarios, of shape [...].

    Its gradient is pathwise through the edges and the move, whose shocks are antithetic. Through
    the rates it is the likelihood ratio, (softplus(loss - eta) - baseline) * score / level, where
    the baseline is the mean over the other scenarios.
    """
    rate = risk.rate.detach()
    every_rate = rate[..., None, :].expand(*rate.shape[:-1], scenarios, -1)
    fills = torch.poisson(every_rate.nan_to_num(0.0), generator)  # a NaN returns in the score
    shocks = rate.new_empty(*rate.shape[:-1], (scenarios + 1) // 2).normal_(generator=generator)
    shocks = torch.cat([shocks, -shocks], dim=-1)[..., :scenarios]
    move = risk.move_mean[..., None] + risk.move_sd[..., None] * shocks
    loss = -(fills @ risk.edge[..., None]).squeeze(-1) - move
    eta, excess = _split_at_var(loss, level, temperature)

    advantage = (excess - excess.mean(-1, keepdim=True)).detach() / max(scenarios - 1, 1)
    # A count's score is count / rate - 1, and the 1 drops out since the advantages sum to zero.
    weighted_fills = (advantage[..., None, :] @ fills).squeeze(-2)
    rate_gradient = weighted_fills / rate.clamp_min(torch.finfo(rate.dtype).tiny)
    likelihood_ratio = (rate_gradient * (risk.rate - rate)).sum(-1)  # zero, but for its gradient
    return eta + (excess.mean(-1) + likelihood_ratio) / level


def analytic_cvar(risk: StepRisk, level: float, temperature: float) -> tuple[Tensor, Tensor]:
    """The Cornish-Fisher expansion in four cumulants, and where it is valid. Each is [...]."""
    earned, squared = risk.rate * risk.edge, risk.edge.square()
    smoothing = (math.pi * temperature) ** 2 / 3.0
    variance = (risk.rate * squared).sum(-1) + risk.move_sd.square() + smoothing
    sd = variance.sqrt()
    skewness = -(earned * squared).sum(-1) / (variance * sd)
    kurtosis = ((earned * risk.edge * squared).sum(-1) + 1.2 * smoothing**2) / variance.square()
    z = NormalDist().inv_cdf(1.0 - level)
    shortfall = 1.0 + skewness * z / 6.0 + kurtosis * (z**2 - 1.0) / 24.0
    shortfall = shortfall - skewness.square() * (2.0 * z**2 - 1.0) / 36.0
    cvar = sd * shortfall * (NormalDist().pdf(z) / level) - earned.sum(-1) - risk.move_mean
    is_far = is_far_from_normal.py_func(skewness, kurtosis, z)  # type: ignore[attr-defined]
    return cvar, ~is_far


def step_cvar(
    risk: StepRisk,
    level: float,
    temperature: float,
    scenarios: int,
    generator: torch.Generator | None = None,
) -> Tensor:
    """The analytic estimate where it is valid, and the sampled one elsewhere."""
    cvar, is_valid = analytic_cvar(risk, level, temperature)
    if is_valid.all():
        return cvar
    others = StepRisk(*(each[~is_valid] for each in risk))
    sampled = sampled_cvar(others, level, temperature, scenarios, generator)
    return cvar.masked_scatter(~is_valid, sampled)


def _split_at_var(loss: Tensor, level: float, temperature: float) -> tuple[Tensor, Tensor]:
    """The minimising eta, and each loss's smoothed excess over it. At a minimum the objective is
    flat in eta, so eta needs no gradient."""
    with torch.no_grad():
        offset = temperature * math.log(1.0 / level - 1.0)
        low, high = loss.amin(-1, keepdim=True) + offset, loss.amax(-1, keepdim=True) + offset
        for _ in range(_BISECTIONS):
            eta = 0.5 * (low + high)
            is_low = torch.sigmoid((loss - eta) / temperature).mean(-1, keepdim=True) > level
            low, high = torch.where(is_low, eta, low), torch.where(is_low, high, eta)
    return eta.squeeze(-1), smooth_hinge(loss - eta, temperature)
