"""Adam with gradient clipping, on all of a module's parameters as one flat vector."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch

from env.numerics.arrays import Floats, Floats32, aligned_zeros
from env.numerics.compiler import kernel, summing_kernel
from env.policies.packing import Packing


class AdamState(NamedTuple):
    values: Floats32
    gradient: Floats32
    mean: Floats32
    square: Floats32
    pace: Floats32  # each parameter's factor on the rate


class FlatAdam:
    """Stands in for a torch Adam during one update: `store` hands the results back to it."""

    def __init__(
        self,
        named: Mapping[str, torch.nn.Parameter],
        optimizer: torch.optim.Adam,
        paces: Mapping[str, Floats32] | None = None,
    ) -> None:
        self._named, self._optimizer = named, optimizer
        self.packing = Packing(named)
        self.state = AdamState(*aligned_zeros(5, self.packing.size))
        self.vector, self.gradient = self.state.values, self.state.gradient
        self._steps = 0
        self.state.pace[:] = 1.0
        values, _, mean, square, pace = map(self.by_name, self.state)
        for name, factor in (paces or {}).items():
            pace[name][...] = factor
        for name, parameter in named.items():
            values[name][...] = parameter.detach().numpy()
            if state := optimizer.state.get(parameter):
                self._steps = int(state["step"])
                mean[name][...] = state["exp_avg"].numpy()
                square[name][...] = state["exp_avg_sq"].numpy()

    @staticmethod
    def can_replace(optimizers: Mapping[str, torch.optim.Optimizer]) -> bool:
        """Whether there is just one optimizer, and it is Adam with none of its variants."""
        groups = [group for each in optimizers.values() for group in each.param_groups]
        variants = ("weight_decay", "amsgrad", "maximize")
        is_adam = [type(each) for each in optimizers.values()] == [torch.optim.Adam]
        return is_adam and len(groups) == 1 and not any(groups[0][name] for name in variants)

    def by_name(self, vector: Floats32) -> dict[str, Floats32]:
        """Views of a flat vector in the shapes of the parameters."""
        return self.packing.by_name(vector)

    def schedule(self, steps: int) -> Floats:
        """Count these steps as taken. A row for each: 1 - beta1, 1 - beta2, the rate, epsilon."""
        group = self._optimizer.param_groups[0]
        (beta1, beta2), rows = group["betas"], []
        for step in range(self._steps + 1, self._steps + steps + 1):
            correction = math.sqrt(1.0 - beta2**step)
            rate = group["lr"] * correction / (1.0 - beta1**step)
            rows.append((1 - beta1, 1 - beta2, rate, group["eps"] * correction))
        self._steps += steps
        return np.array(rows, np.float64)

    def step(self, largest_norm: float) -> float:
        """Descend `gradient`, and return its norm. A gradient that is not finite moves nothing."""
        norm = math.sqrt(squared_norm(self.gradient))
        if math.isfinite(norm):
            descend(self.state, 0, len(self.vector), self.schedule(1)[0], norm, float(largest_norm))
        return norm

    def store(self) -> None:
        """Write the parameters and the moments back to torch."""
        values, _, mean, square = map(self.by_name, self.state[:4])
        for name, parameter in self._named.items():
            parameter.detach().numpy()[...] = values[name]
            self._optimizer.state[parameter] = {
                "step": torch.tensor(float(self._steps)),
                "exp_avg": torch.from_numpy(mean[name].copy()),
                "exp_avg_sq": torch.from_numpy(square[name].copy()),
            }


@summing_kernel
def squared_norm(values: Floats32) -> float:
    """The sum of squares."""
    total = 0.0
    for i in range(len(values)):
        total += np.float64(values[i]) * values[i]
    return total


@kernel
def descend(
    state: AdamState, start: int, stop: int, constants: Floats, norm: float, largest_norm: float
) -> None:
    """Move a range of the parameters. `constants` is a row of `FlatAdam.schedule`."""
    if not math.isfinite(norm):
        return
    values, gradient = state.values[start:stop], state.gradient[start:stop]
    mean, square, pace = state.mean[start:stop], state.square[start:stop], state.pace[start:stop]
    shrink = np.float32(min(1.0, largest_norm / (norm + 1e-6)))
    mean_weight, square_weight = np.float32(constants[0]), np.float32(constants[1])
    rate, epsilon = np.float32(constants[2]), np.float32(constants[3])
    for i in range(len(values)):
        slope = shrink * gradient[i]
        mean[i] += mean_weight * (slope - mean[i])
        square[i] += square_weight * (slope * slope - square[i])
        values[i] -= rate * pace[i] * mean[i] / (np.sqrt(square[i]) + epsilon)
