"""What a flow model is: something that says how many customers come in each step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from env.numerics.arrays import Floats, Ints
from env.settings.desk import DeskFlowSection


class Arrivals(NamedTuple):
    """Of shape [days, steps]."""

    intensity: Floats  # the mean of `requests`, given the steps before
    requests: Ints


class FlowClock(NamedTuple):
    steps: int
    step_seconds: float
    mean_requests: float  # a step


# A model draws with `env.numerics.draws`, from a key a day, and from a step's first 2^32 positions.
FlowModel = Callable[[DeskFlowSection, FlowClock, NDArray[np.uint64]], Arrivals]
