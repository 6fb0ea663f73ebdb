"""The state of any torch optimizers as named arrays, such as `exp_avg/actor.0.weight`."""

from collections.abc import Iterator, Mapping

import numpy as np
import torch

Optimizers = Mapping[str, torch.optim.Optimizer]  # by name, which for a lone default one is ""


def to_arrays(module: torch.nn.Module, optimizers: Optimizers) -> dict[str, np.ndarray]:
    """A copy of every moment that the optimizers keep."""
    return {
        f"{moment}/{name}": torch.as_tensor(value).detach().cpu().numpy().copy()
        for prefix, optimizer in optimizers.items()
        for name, parameter in _named_parameters(module, prefix, optimizer)
        for moment, value in optimizer.state.get(parameter, {}).items()
        if value is not None
    }


def restore(
    module: torch.nn.Module, optimizers: Optimizers, arrays: Mapping[str, np.ndarray]
) -> None:
    """The inverse of `to_arrays`."""
    moments: dict[str, dict[str, torch.Tensor]] = {}
    for key, values in arrays.items():
        moment, _, name = key.partition("/")
        moments.setdefault(name, {})[moment] = torch.tensor(values)
    for prefix, optimizer in optimizers.items():
        names = [name for name, _ in _named_parameters(module, prefix, optimizer)]
        state = {index: moments[name] for index, name in enumerate(names) if name in moments}
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})


def _named_parameters(
    module: torch.nn.Module, prefix: str, optimizer: torch.optim.Optimizer
) -> Iterator[tuple[str, torch.Tensor]]:
    names: dict[torch.Tensor, str] = {each: name for name, each in module.named_parameters()}
    parameters = (each for group in optimizer.param_groups for each in group["params"])
    for index, parameter in enumerate(parameters):
        yield f"{prefix}/{names.get(parameter, index)}".lstrip("/"), parameter
