"""Adam with gradient clipping, on all of a module's parameters as one flat vector."""

import math
from collections.abc import Mapping

import numpy as np
import torch

from env.numerics.arrays import Floats32
from env.numerics.compiler import kernel


class FlatAdam:
    """Stands in for a torch Adam during one update: `store` hands the results back to it."""

    def __init__(
        self, named: Mapping[str, torch.nn.Parameter], optimizer: torch.optim.Adam
    ) -> None:
        self._named, self._optimizer = named, optimizer
        size = sum(parameter.numel() for parameter in named.values())
        self.vector, self.gradient, self._mean, self._square = np.zeros((4, size), np.float32)
        self._steps = 0
        for name, parameter in named.items():
            self.by_name(self.vector)[name][...] = parameter.detach().numpy()
            if state := optimizer.state.get(parameter):
                self._steps = int(state["step"])
                self.by_name(self._mean)[name][...] = state["exp_avg"].numpy()
                self.by_name(self._square)[name][...] = state["exp_avg_sq"].numpy()

    @staticmethod
    def can_replace(optimizers: Mapping[str, torch.optim.Optimizer]) -> bool:
        """Whether there is just one optimizer, and it is Adam with none of its variants."""
        groups = [group for each in optimizers.values() for group in each.param_groups]
        variants = ("weight_decay", "amsgrad", "maximize")
        is_adam = [type(each) for each in optimizers.values()] == [torch.optim.Adam]
        return is_adam and len(groups) == 1 and not any(groups[0][name] for name in variants)

    def by_name(self, vector: Floats32) -> dict[str, Floats32]:
        """Views of a flat vector in the shapes of the parameters."""
        views, start = {}, 0
        for name, parameter in self._named.items():
            views[name] = vector[start : start + parameter.numel()].reshape(parameter.shape)
            start += parameter.numel()
        return views

    def step(self, largest_norm: float) -> float:
        """Descend `gradient`, and return its norm. A gradient that is not finite moves nothing."""
        norm = math.sqrt(self.gradient @ self.gradient)
        if math.isfinite(norm):
            self._steps += 1
            group = self._optimizer.param_groups[0]
            beta1, beta2 = group["betas"]
            correction = math.sqrt(1.0 - beta2**self._steps)
            rate = group["lr"] * correction / (1.0 - beta1**self._steps)
            shrink = min(1.0, largest_norm / (norm + 1e-6))
            constants = np.array([shrink, 1 - beta1, 1 - beta2, rate, group["eps"] * correction])
            _step(
                self.vector, self.gradient, self._mean, self._square, constants.astype(np.float32)
            )
        return norm

    def store(self) -> None:
        """Write the parameters and the moments back to torch."""
        values, mean, square = map(self.by_name, (self.vector, self._mean, self._square))
        for name, parameter in self._named.items():
            parameter.detach().numpy()[...] = values[name]
            self._optimizer.state[parameter] = {
                "step": torch.tensor(float(self._steps)),
                "exp_avg": torch.from_numpy(mean[name]),
                "exp_avg_sq": torch.from_numpy(square[name]),
            }


@kernel
def _step(
    values: Floats32, gradient: Floats32, mean: Floats32, square: Floats32, constants: Floats32
) -> None:
    shrink, mean_weight, square_weight, rate, epsilon = constants
    for i in range(len(values)):
        slope = shrink * gradient[i]
        mean[i] += mean_weight * (slope - mean[i])
        square[i] += square_weight * (slope * slope - square[i])
        values[i] -= rate * mean[i] / (np.sqrt(square[i]) + epsilon)
