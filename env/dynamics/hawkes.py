"""Requests that set off more requests: a Hawkes process with an exponential kernel, in steps.

With mean m, branching ratio n and a decay d a step, requests N are Poisson with the intensity

    (1 - n) m + x,  where the next x is d x + n (1 - d) N.
"""

import numpy as np
from numpy.typing import NDArray

from env.dynamics.arrivals import Arrivals, FlowClock
from env.numerics.compiler import kernel
from env.numerics.draws import poisson, step_position
from env.settings.desk import DeskFlowSection


def hawkes_arrivals(flow: DeskFlowSection, clock: FlowClock, keys: NDArray[np.uint64]) -> Arrivals:
    """Clustered requests. Each day opens at the mean intensity."""
    shape = (len(keys), clock.steps)
    arrivals = Arrivals(np.empty(shape), np.empty(shape, np.int64))
    decay = 0.5 ** (clock.step_seconds / flow.cluster_seconds)
    _simulate(clock.mean_requests, flow.branching, decay, keys, arrivals)
    return arrivals


def poisson_arrivals(flow: DeskFlowSection, clock: FlowClock, keys: NDArray[np.uint64]) -> Arrivals:
    """Requests at a constant rate."""
    return hawkes_arrivals(flow.model_copy(update={"branching": 0.0}), clock, keys)


@kernel
def _simulate(
    mean: float, branching: float, decay: float, keys: NDArray[np.uint64], out: Arrivals
) -> None:
    for day in range(len(keys)):
        excitement = branching * mean
        for t in range(out.requests.shape[1]):
            intensity = (1.0 - branching) * mean + excitement
            requests, _ = poisson(intensity, keys[day], step_position(t))
            out.intensity[day, t], out.requests[day, t] = intensity, requests
            excitement = decay * excitement + branching * (1.0 - decay) * requests
