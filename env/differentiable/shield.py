"""The shield, for tensors. The compiled one finds the projection, and torch applies it."""

import numpy as np
import torch
from torch import Tensor

from env.differentiable.surface import Deformation, TensorSurface, deform
from env.numerics.arrays import Floats
from env.pricing.essvi import Caps
from env.pricing.shield import shield_batch


def deform_shielded(estimate: TensorSurface, deformation: Deformation, caps: Caps) -> TensorSurface:
    """`deform`, with a result that is free of arbitrage.

    A control that the shield moved is held where it was put, and so gets no gradient. Nor does a
    slice that had to be repaired.
    """
    estimates = torch.stack(torch.broadcast_tensors(*estimate), dim=-2)
    asked = torch.stack(torch.broadcast_tensors(*deformation), dim=-1)
    batch = torch.broadcast_shapes(estimates.shape[:-2], asked.shape[:-1])
    estimates, asked = estimates.expand(*batch, -1, -1), asked.expand(*batch, -1)
    surfaces, allowed = shield_batch(_rows(estimates, 2), _rows(asked, 1), caps)
    quoted = deform(estimate, Deformation(*_held_at(asked, allowed).unbind(-1)), caps)
    return TensorSurface(*_held_at(torch.stack(quoted, dim=-2), surfaces).unbind(-2))


def _rows(values: Tensor, axes: int) -> Floats:
    return np.array(values.detach().cpu().double().reshape(-1, *values.shape[-axes:]).numpy())


def _held_at(values: Tensor, wanted: Floats) -> Tensor:
    """`wanted`, with the gradient of `values` wherever the two differ only by rounding."""
    constant = values.new_tensor(wanted).view_as(values)
    agree = torch.isclose(values, constant, rtol=16.0 * torch.finfo(values.dtype).eps, atol=0.0)
    return constant + torch.where(agree, values - values.detach(), 0.0)
