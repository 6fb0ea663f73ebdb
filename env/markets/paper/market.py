"""The paper's market: a maker who quotes calls, earns expected fills, and holds nothing."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from env.dynamics.estimate import EstimateErrors, estimate_errors
from env.markets.acting import Stretch, choose_actions, went_well
from env.markets.base import Market
from env.markets.features import ObservationScales
from env.markets.paper.observation import VisibleState, observation_names, observe
from env.markets.paper.step import Moment, PaperModel, make_paper_model, settle_step
from env.markets.records import record_type
from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import inlined, kernel
from env.numerics.elementary import exp
from env.numerics.streams import Use
from env.pricing.essvi import Surface, blank_surface
from env.risk.weights import Weights
from env.settings.actions import ANCHOR, ActionMap, Controls, make_action_map, squash
from env.settings.spec import MarketSpec


class _Batch(NamedTuple):
    """The days in progress. Arrays run over days first."""

    dt: float
    scales: ObservationScales
    actions: ActionMap
    spot: Floats
    variance: Floats
    errors: EstimateErrors
    keys: NDArray[np.uint64]
    realised_variance: Floats
    pnl_so_far: Floats
    estimate: Surface  # scratch, for one day's


class PaperMarket(Market):
    def __init__(self, spec: MarketSpec) -> None:
        super().__init__(spec)
        self.actions = make_action_map(spec.settings.action)
        sees_pnl = bool(spec.settings.objective.tails)
        self.observation_names = observation_names(self.actions, sees_pnl)
        self.record = record_type(self.actions.names, len(spec.maturities))
        self.model = make_paper_model(spec, spec.surface, self.prices.step_seconds)

    def twin(self) -> Self:
        twin = super().twin()
        twin.model = make_paper_model(self.spec, self.spec.surface, self.prices.step_seconds)
        return twin

    def _open(self, observations: Floats32) -> None:
        estimate = self.spec.settings.estimate
        self._batch = _Batch(
            self.dt,
            self.scales,
            self.actions,
            self.paths.spot,
            self.paths.variance,
            estimate_errors(estimate, self.days, self.steps, self.prices.step_seconds),
            self.days.keys(Use.SCENARIOS),
            realised_variance=np.ones(len(self.days)),
            pnl_so_far=np.zeros(len(self.days)),
            estimate=blank_surface(len(self.spec.maturities)),
        )
        _open_days(self.model.fair, self._batch, ANCHOR, observations)

    def _play(self, stretch: Stretch) -> int:
        return _play_days(self.model, self._batch, self.weights, stretch)


@kernel
def _open_days(fair: Surface, batch: _Batch, controls: Controls, observations: Floats32) -> None:
    for day in range(len(observations)):
        _observe(fair, batch, day, 0, controls, observations[day])


@kernel
def _play_days(model: PaperModel, batch: _Batch, weights: Weights, stretch: Stretch) -> int:
    for step in range(len(stretch.records)):
        if not choose_actions(stretch, step):
            return step
        t, records = stretch.first + step, stretch.records[step]
        for day in range(len(records)):
            controls = squash(batch.actions, stretch.raw_actions[day])
            spot = batch.spot[day, t]
            move_sd = spot * math.sqrt(batch.variance[day, t] * batch.dt)
            moment = Moment(t, spot, batch.spot[day, t + 1] - spot, move_sd)
            estimate = _estimate(model.fair, batch, day, t)
            settle_step(model, estimate, controls, weights, moment, batch.keys[day], records[day])
            batch.pnl_so_far[day] += records[day].pnl
            _observe(model.fair, batch, day, t + 1, controls, stretch.observations[step, day])
        if not went_well(stretch, step):
            return step
    return len(stretch.records)


@inlined
def _estimate(fair: Surface, batch: _Batch, day: int, t: int) -> Surface:
    rho_error, psi_factor = batch.errors.rho[day, t], exp(batch.errors.log_psi[day, t])
    for m in range(len(fair.theta)):
        batch.estimate.theta[m] = fair.theta[m]
        batch.estimate.rho[m] = fair.rho[m] + rho_error
        batch.estimate.psi[m] = fair.psi[m] * psi_factor
    return batch.estimate


@inlined
def _observe(
    fair: Surface, batch: _Batch, day: int, t: int, controls: Controls, out: Floats32
) -> None:
    estimate, variance = _estimate(fair, batch, day, t), batch.realised_variance
    visible = VisibleState(t, batch.spot[day], estimate, controls, batch.pnl_so_far[day])
    variance[day] = observe(batch.scales, batch.actions, visible, variance[day], out)
