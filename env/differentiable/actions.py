"""The map from raw Gaussian coordinates to physical controls, as in `env.settings.actions`."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from env.settings.actions import DUAL, RAW_LIMIT, ActionMap


def squash(raw: Tensor, actions: ActionMap) -> Tensor:
    """Raw actions of shape [..., actions] as physical controls of the same shape."""
    low, span, gain = (raw.new_tensor(values) for values in actions)
    bounded = low + span * torch.sigmoid(gain * raw)
    dual = softplus(raw[..., DUAL : DUAL + 1], threshold=RAW_LIMIT)
    return torch.cat([bounded[..., :DUAL], dual, bounded[..., DUAL + 1 :]], dim=-1)
