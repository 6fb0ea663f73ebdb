"""One step of the paper's market, for one day."""

from typing import Any, NamedTuple

import numpy as np

from env.markets.quoting import Quoter, make_quoter, penalty_of, quote_surface, record_penalties
from env.markets.records import record_controls, record_surfaces
from env.numerics.arrays import Floats, aligned
from env.numerics.compiler import inlined, long_kernel, summing_kernel
from env.numerics.draws import Key, step_position
from env.numerics.elementary import exp
from env.pricing.essvi import Surface
from env.pricing.lattice import Lattice, padded, price_lattice
from env.risk.step_cvar import CvarEstimator, StepRisk, make_cvar_estimator, step_tail
from env.risk.weights import Weights
from env.settings.actions import Controls
from env.settings.root import PaperSettings
from env.settings.spec import PAPER_STEP_SECONDS, MarketSpec


class PaperFlow(NamedTuple):
    """`edge` and `rate` hold every ask, and then every bid."""

    spread_scale: float
    sensitivity: float
    fair_price: Floats  # for a spot of 1
    demand: Floats  # the most fills a step of each quote
    edge: Floats
    rate: Floats


class PaperModel(NamedTuple):
    fair: Surface
    quoter: Quoter
    flow: PaperFlow
    cvar: CvarEstimator


class Moment(NamedTuple):
    """Where a day stands, and how the spot is about to move."""

    step: int
    spot: float
    move: float
    move_sd: float


def make_paper_model(spec: MarketSpec, fair: Surface, step_seconds: float) -> PaperModel:
    settings, quoter = spec.settings, make_quoter(spec)
    assert isinstance(settings, PaperSettings)
    lattice = quoter.grids.calendar
    price_lattice(lattice, fair)
    intensity = settings.flow.intensity * step_seconds / PAPER_STEP_SECONDS
    k = lattice.k[: lattice.size]
    even = intensity * np.exp(-np.abs(k) / settings.flow.moneyness_decay)
    lean = -settings.flow.collar * np.sign(k.round(12))
    demand = np.concatenate([padded(even * (1.0 + lean)), padded(even * (1.0 - lean))])
    flow = PaperFlow(
        settings.action.spread_scale,
        settings.flow.sensitivity,
        aligned(lattice.price),
        aligned(demand),
        edge=aligned(np.zeros_like(demand)),
        rate=aligned(np.zeros_like(demand)),
    )
    return PaperModel(fair, quoter, flow, make_cvar_estimator(settings.cvar, len(demand)))


@inlined
def settle_step(
    model: PaperModel,
    estimate: Surface,
    controls: Controls,
    weights: Weights,
    moment: Moment,
    key: Key,
    record: Any,
) -> None:
    """Quote, meet the expected flow, hedge, and write the record."""
    quoter, flow, lattice = model.quoter, model.flow, model.quoter.grids.calendar
    record.step, record.spot = moment.step, moment.spot
    record.shielded = quote_surface(quoter, estimate, controls)
    record_controls(record, controls, weights)
    record_surfaces(record, quoter.quoted, estimate, model.fair)
    record_penalties(record, quoter, moment.spot)

    meet_flow(flow, lattice, controls.alpha, moment.spot)
    record.fills, record.pnl_quote, record.net_delta, mean_total_vol = _sum_flow(flow, lattice)
    record.half_spread = _half_spread(flow, controls.alpha, moment.spot, mean_total_vol)
    exposure = controls.hedge * record.net_delta
    record.pnl_hedge = exposure * moment.move
    record.pnl = record.pnl_quote + record.pnl_hedge
    record.expected_pnl = record.pnl_quote

    risk = StepRisk(flow.rate, flow.edge, record.pnl_hedge, abs(exposure) * moment.move_sd)
    position = step_position(moment.step)
    record.var, record.cvar = step_tail(risk, model.cvar, weights.scenarios, key, position)
    record.reward = record.pnl - penalty_of(record, quoter)


@inlined
def _half_spread(flow: PaperFlow, alpha: float, spot: float, total_vol: float) -> float:
    return alpha * spot * flow.spread_scale * total_vol


@long_kernel
def meet_flow(flow: PaperFlow, quoted: Lattice, alpha: float, spot: float) -> None:
    """Each quote's edge over fair value, and its fills: demand * (1 - logistic(beta * edge))."""
    options = len(quoted.price)
    ask_edge, bid_edge = flow.edge[:options], flow.edge[options:]
    for i in range(options):
        half_spread = _half_spread(flow, alpha, spot, quoted.total_vol[i])
        richness = spot * (quoted.price[i] - flow.fair_price[i])
        ask_edge[i] = half_spread + richness
        bid_edge[i] = half_spread - richness
    for i in range(len(flow.rate)):
        flow.rate[i] = exp(flow.sensitivity * flow.edge[i])  # the odds against a fill, for now
    for i in range(len(flow.rate)):
        flow.rate[i] = flow.demand[i] / (1.0 + flow.rate[i])


@summing_kernel
def _sum_flow(flow: PaperFlow, quoted: Lattice) -> tuple[float, float, float, float]:
    """Expected fills, quote P&L and net delta, and the mean total volatility."""
    options = len(quoted.price)
    sold, bought, bid_edge = flow.rate[:options], flow.rate[options:], flow.edge[options:]
    fills = pnl = net_delta = total_vol = 0.0
    for i in range(options):
        fills += sold[i] + bought[i]
        pnl += sold[i] * flow.edge[i] + bought[i] * bid_edge[i]
        net_delta += (bought[i] - sold[i]) * quoted.delta[i]
        total_vol += quoted.total_vol[i] if i < quoted.size else 0.0
    return fills, pnl, net_delta, total_vol / quoted.size
