"""One step of the paper's market, as in `env.markets.paper.step`, with the reward's gradient."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from env.differentiable.cvar import StepRisk, sampled_cvar, step_cvar
from env.differentiable.penalties import butterfly_penalty, calendar_penalty, shape_penalty
from env.differentiable.quotes import Flow, Quotes, call_prices, make_quotes, meet_flow
from env.differentiable.shield import deform_shielded
from env.differentiable.surface import Deformation, TensorSurface, deform, tensor_surface
from env.risk.weights import Weights
from env.settings.root import PaperSettings
from env.settings.spec import PAPER_STEP_SECONDS, MarketSpec


class Moment(NamedTuple):
    """Where the spot stands and how it is about to move. The tensors have the shape [...]."""

    spot: Tensor
    move: Tensor  # with zeros, the reward is its own expectation over a driftless move
    move_sd: Tensor  # spot * sqrt(variance * dt)
    step_seconds: float


class Outcome(NamedTuple):
    """Each of shape [...], and named as in the step log."""

    reward: Tensor
    pnl: Tensor
    pnl_quote: Tensor
    pnl_hedge: Tensor
    net_delta: Tensor
    bf: Tensor
    cal: Tensor
    bf_hard: Tensor
    cal_hard: Tensor
    shape: Tensor
    cvar: Tensor


def paper_step(
    spec: MarketSpec,
    estimate: TensorSurface,
    controls: Tensor,
    weights: Weights,
    moment: Moment,
    generator: torch.Generator | None = None,
) -> Outcome:
    """Quote, meet the expected flow and hedge, under physical `controls` of shape [..., 5].

    The CVaR follows `cvar.estimator`, and `generator` draws whatever scenarios that needs.
    """
    settings, spot = spec.settings, moment.spot
    alpha, hedge, psi_scale, rho_shift, dual = controls.unbind(-1)
    quoted = quote_surface(
        spec, estimate, Deformation(torch.ones_like(alpha), rho_shift, psi_scale)
    )
    reach, strikes = settings.surface.reach, settings.surface.strikes
    k = _evenly(-reach, reach, strikes, controls)
    quotes = make_quotes(quoted, k, spot, alpha, settings.action.spread_scale)
    flow = paper_flow(spec, quotes, k, spot, moment.step_seconds)
    pnl_quote, net_delta = flow.pnl, flow.net_delta(quotes.delta)
    pnl_hedge = hedge * net_delta * moment.move

    even_strikes = _evenly(math.exp(-reach), math.exp(reach), strikes, controls)
    strike_step = spot * 2.0 * math.sinh(reach) / (strikes - 1)
    temperature = settings.penalty.temperature
    bf = butterfly_penalty(call_prices(quoted, even_strikes.log(), spot), strike_step, temperature)
    cal = calendar_penalty(quotes.mid, temperature)
    shape = shape_penalty(quoted)

    risk = StepRisk(
        torch.cat([flow.buy_intensity, flow.sell_intensity], dim=-1).flatten(-2),
        torch.cat([flow.ask_edge, flow.bid_edge], dim=-1).flatten(-2),
        pnl_hedge,
        hedge * net_delta * moment.move_sd,
    )
    estimator = step_cvar if settings.cvar.estimator == "analytic" else sampled_cvar
    cvar = estimator(
        risk, settings.cvar.level, settings.cvar.temperature, weights.scenarios, generator
    )

    lambda_arb = weights.lambda_arb + (dual if settings.dual.mode == "action" else 0.0)
    arbitrage = lambda_arb * (bf.smooth + cal.smooth)
    pnl = pnl_quote + pnl_hedge
    reward = pnl - weights.lambda_shape * shape - arbitrage - weights.lambda_cvar * cvar
    penalties = (bf.smooth, cal.smooth, bf.hard, cal.hard, shape, cvar)
    return Outcome(reward, pnl, pnl_quote, pnl_hedge, net_delta, *penalties)


def quote_surface(
    spec: MarketSpec, estimate: TensorSurface, deformation: Deformation
) -> TensorSurface:
    """The deformed estimate, under the spec's caps and, where that is on, its shield."""
    apply = deform_shielded if spec.settings.shield.enabled else deform
    return apply(estimate, deformation, spec.caps)


def paper_flow(
    spec: MarketSpec, quotes: Quotes, k: Tensor, spot: Tensor, step_seconds: float
) -> Flow:
    """The flow that quotes at log-moneyness `k` meet, against the spec's fair surface."""
    assert isinstance(spec.settings, PaperSettings)
    flow = spec.settings.flow
    fair = tensor_surface(spec.surface, k.dtype, k.device)
    intensity = flow.intensity * step_seconds / PAPER_STEP_SECONDS
    demand = intensity * (-k.abs() / flow.moneyness_decay).exp()
    lean = -flow.collar * k.round(decimals=6).sign()
    return meet_flow(quotes, call_prices(fair, k, spot), demand, flow.sensitivity, lean)


def _evenly(first: float, last: float, count: int, like: Tensor) -> Tensor:
    return torch.linspace(first, last, count, dtype=like.dtype, device=like.device)
