"""The desk's customers: how many come, and which way they lean. Quotes do not change either."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from env.dynamics.arrivals import FlowClock, FlowModel
from env.dynamics.estimate import autoregress
from env.dynamics.hawkes import hawkes_arrivals, poisson_arrivals
from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import kernel
from env.numerics.draws import normal, step_position
from env.numerics.streams import Days, Use
from env.parts.registry import Carried, Registry
from env.settings.desk import DeskFlowSection
from env.settings.spec import PAPER_STEP_SECONDS

FLOW_MODELS: Registry[FlowModel] = Registry(
    "flow model", {"hawkes": hawkes_arrivals, "poisson": poisson_arrivals}
)

# How a step's positions are shared out, after those of the flow model.
IMBALANCE_DRAWS, REQUEST_DRAWS, SCENARIO_DRAWS = (part << 32 for part in (1, 2, 3))


class FlowPaths(NamedTuple):
    """Of shape [days, steps], but for the keys from which each request is drawn."""

    intensity: Floats
    requests: Ints
    imbalance: Floats
    skew_imbalance: Floats
    keys: NDArray[np.uint64]


class OrderFlow:
    def __init__(
        self,
        settings: DeskFlowSection,
        steps: int,
        step_seconds: float,
        carried: Carried | None = None,
    ) -> None:
        self._settings = settings
        self._model = FLOW_MODELS.find(settings.model, carried or {}, "flow.model")
        self.is_ours = self._model in (hawkes_arrivals, poisson_arrivals)
        self.usual_requests = settings.requests * step_seconds / PAPER_STEP_SECONDS
        self._clock = FlowClock(steps, step_seconds, self.usual_requests * settings.turnout)

    def paths(self, days: Days) -> FlowPaths:
        flow, keys = self._settings, days.keys(Use.FLOW)
        arrivals = self._model(flow, self._clock, keys)
        persistence = 0.5 ** (self._clock.step_seconds / flow.imbalance_seconds)
        imbalances = np.empty((2, *arrivals.requests.shape))
        _draw_imbalance(keys, 0, persistence, flow.imbalance_sd, imbalances[0])
        _draw_imbalance(keys, 2, persistence, flow.skew_imbalance_sd, imbalances[1])
        return FlowPaths(*arrivals, imbalances[0], imbalances[1], keys)


@kernel
def _draw_imbalance(
    keys: NDArray[np.uint64], offset: int, persistence: float, sd: float, out: Floats
) -> None:
    for day in range(len(keys)):
        for t in range(out.shape[1]):
            out[day, t] = normal(keys[day], step_position(t) + IMBALANCE_DRAWS + offset)
        autoregress(out[day], persistence, sd)
