"""Closed-form derivatives of quotes, flow and Greeks against each control.

A control moves the quoted theta, rho and psi; they move the total variance w; and w moves all else.
The formulas are those of the paper's section 5, with vanna and volga put right (docs/errata.md).
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from env.differentiable.black_scholes import vol_greeks
from env.differentiable.quotes import GRID, Flow, Quotes
from env.differentiable.surface import Deformation, TensorSurface, total_variance

# The sign of each derivative while no cap binds. "w" is the sign of the control's effect on the
# total variance, "-w" the opposite, and "?" either. w has the sign of k under rho_shift, and of
# k * (phi * k + 2 * rho) under psi_scale. `hedge` and `dual` move none of these quantities.
SIGNS = {
    "mid": {"alpha": "0", "psi_scale": "w", "rho_shift": "w"},
    "ask": {"alpha": "+", "psi_scale": "w", "rho_shift": "w"},
    "bid": {"alpha": "-", "psi_scale": "?", "rho_shift": "?"},
    "buy_intensity": {"alpha": "-", "psi_scale": "-w", "rho_shift": "-w"},
    "sell_intensity": {"alpha": "-", "psi_scale": "?", "rho_shift": "?"},
    "delta": {"alpha": "0", "psi_scale": "?", "rho_shift": "?"},
    "vega": {"alpha": "0", "psi_scale": "w", "rho_shift": "w"},  # where |k| > w / 2
}


class OptionSlopes(NamedTuple):
    """Derivatives against one control, each [..., maturities, strikes]. Puts have the same."""

    total_vol: Tensor
    mid: Tensor
    delta: Tensor
    vega: Tensor


class QuoteSlopes(NamedTuple):
    """Derivatives against one control, each [..., maturities, strikes]."""

    ask: Tensor
    bid: Tensor
    buy_intensity: Tensor
    sell_intensity: Tensor


def surface_slope(
    quote: Callable[[Deformation], TensorSurface], deformation: Deformation, control: str
) -> TensorSurface:
    """How the quoted theta, rho and psi move with a control, through the caps and the shield."""
    direction = tuple(
        torch.full_like(value, name == control) for name, value in deformation._asdict().items()
    )
    _, slope = torch.autograd.functional.jvp(
        lambda *values: tuple(quote(Deformation(*values))), tuple(deformation), direction
    )
    return TensorSurface(*slope)


def variance_partials(surface: TensorSurface, k: Tensor) -> TensorSurface:
    """dw/dtheta, dw/drho and dw/dpsi, each with the other two held, as [..., maturities, strikes].

    With x = phi * k and g = sqrt((x + rho)^2 + 1 - rho^2):

        dw/drho = theta/2 * x * (1 + 1/g)
        dw/dphi = theta/2 * k * (rho + (x + rho)/g)
    """
    theta, rho, psi = (each[..., None] for each in surface)
    phi = psi / theta.sqrt()
    x = phi * k
    g = ((x + rho) ** 2 + 1.0 - rho**2).sqrt()
    by_phi = 0.5 * theta * k * (rho + (x + rho) / g)
    by_theta = 0.5 * (1.0 + rho * x + g) - by_phi * phi / (2.0 * theta)
    return TensorSurface(by_theta, 0.5 * theta * x * (1.0 + 1.0 / g), by_phi / theta.sqrt())


def option_slopes(
    surface: TensorSurface, slope: TensorSurface, k: Tensor, maturities: Tensor, spot: Tensor
) -> OptionSlopes:
    """With the surface moving at `slope`: vega, vanna and volga, each times dw / (2 sigma T)."""
    partials = zip(variance_partials(surface, k), slope, strict=True)
    variance_slope = torch.stack([partial * move[..., None] for partial, move in partials]).sum(0)
    total_vol, maturity = total_variance(surface, k).sqrt(), maturities[..., None]
    total_vol_slope = variance_slope / (2.0 * total_vol)
    vol_slope, spot = total_vol_slope / maturity.sqrt(), spot[..., None, None]
    vega, vanna, volga = (greek * vol_slope for greek in vol_greeks(k, total_vol, maturity))
    return OptionSlopes(total_vol_slope, spot * vega, vanna, spot * volga)


def half_spread_slope(
    total_vol: Tensor,
    option: OptionSlopes,
    spot: Tensor,
    alpha: Tensor,
    spread_scale: float,
    control: str,
) -> Tensor:
    """The derivative of alpha * spot * total_vol * s0."""
    moved = total_vol if control == "alpha" else alpha[..., None, None] * option.total_vol
    return spot[..., None, None] * spread_scale * moved


def quote_slopes(mid: Tensor, half_spread: Tensor, flow: Flow, sensitivity: float) -> QuoteSlopes:
    """From the slopes of the mid and the half-spread. An intensity's slope against its own edge is
    -sensitivity * intensity * logistic(sensitivity * edge)."""
    ask, bid = mid + half_spread, mid - half_spread
    buy_decay = sensitivity * flow.buy_intensity * torch.sigmoid(sensitivity * flow.ask_edge)
    sell_decay = sensitivity * flow.sell_intensity * torch.sigmoid(sensitivity * flow.bid_edge)
    return QuoteSlopes(ask, bid, -buy_decay * ask, sell_decay * bid)


def net_delta_slope(
    quotes: Quotes, flow: Flow, option: OptionSlopes, quote: QuoteSlopes
) -> tuple[Tensor, Tensor]:
    """The two parts of the net delta's slope: the flow that shifts, and the deltas that change."""
    shifted = ((quote.sell_intensity - quote.buy_intensity) * quotes.delta).sum(GRID)
    return shifted, flow.net_delta(option.delta)
