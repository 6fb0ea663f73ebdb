"""The eSSVI surface and its capped deformation, as in `env.pricing.essvi`."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from env.pricing.essvi import JUST_INSIDE, Caps


class TensorSurface(NamedTuple):
    """Each of shape [..., maturities], shortest first."""

    theta: Tensor
    rho: Tensor
    psi: Tensor


class Deformation(NamedTuple):
    """The controls that move the surface, each of shape [...]."""

    theta_scale: Tensor
    rho_shift: Tensor
    psi_scale: Tensor


def tensor_surface(
    surface: Iterable[Any], dtype: torch.dtype = torch.float64, device: torch.device | None = None
) -> TensorSurface:
    """Arrays of theta, rho and psi, as tensors."""
    return TensorSurface(*(torch.tensor(each, dtype=dtype, device=device) for each in surface))


def total_variance(surface: TensorSurface, k: Tensor) -> Tensor:
    """w(k), of shape [..., maturities, strikes]. `k` broadcasts to that shape.

    >>> total_variance(tensor_surface(([0.01], [-0.4], [0.7])), torch.zeros(1)).item()
    0.01
    """
    theta, rho, psi = (each[..., None] for each in surface)
    linear = psi * theta.sqrt() * k
    return 0.5 * (theta + rho * linear + (theta**2 + linear * (linear + 2 * rho * theta)).sqrt())


def psi_cap(theta: Tensor, rho: Tensor, caps: Caps) -> Tensor:
    """The largest psi that may be quoted: free of butterflies, and with bounded wings."""
    tilt, root_theta = 1.0 + rho.abs(), theta.sqrt()
    if caps.exact_butterfly:
        butterfly = JUST_INSIDE * torch.minimum(2.0 / tilt.sqrt(), 4.0 / (tilt * root_theta))
    else:
        butterfly = 2.0 / tilt - caps.psi_margin
    return torch.minimum(butterfly, caps.wing_limit / root_theta)


def deform(estimate: TensorSurface, deformation: Deformation, caps: Caps) -> TensorSurface:
    """The estimate with theta and psi scaled and rho shifted, within the caps."""
    theta_scale, rho_shift, psi_scale = (each[..., None] for each in deformation)
    theta = estimate.theta * theta_scale
    rho = (estimate.rho + rho_shift).clamp(-caps.rho_limit, caps.rho_limit)
    psi = torch.minimum((estimate.psi * psi_scale).clamp_min(0.0), psi_cap(theta, rho, caps))
    return TensorSurface(*torch.broadcast_tensors(theta, rho, psi))
