"""The torch paper step, on states from `tests.support.paper`."""

import torch

from env.differentiable.paper_step import Moment, paper_step
from env.differentiable.surface import tensor_surface
from tests.support.paper import MOVE_SD, WEIGHTS

CROSSING = {"rho": [-0.3, -0.6], "psi": [0.8, 1.1]}  # its slices cross once rho is about 0.2 lower


def torch_step(spec, estimates, controls, spots, move=0.03, scenarios=64):
    spot = torch.tensor(spots, dtype=controls.dtype)
    moment = Moment(spot, torch.full_like(spot, move), torch.full_like(spot, MOVE_SD), 30.0)
    estimate = tensor_surface(estimates, controls.dtype)
    weights = WEIGHTS._replace(scenarios=scenarios)
    return paper_step(spec, estimate, controls, weights, moment, torch.Generator().manual_seed(0))
