"""P7 and P8: each closed form against automatic differentiation, and the table of signs."""

from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch.autograd.functional import jvp

from env.differentiable import sensitivities as closed
from env.differentiable.black_scholes import unit_call, vol_greeks
from env.differentiable.paper_step import paper_flow, quote_surface
from env.differentiable.quotes import make_quotes
from env.differentiable.surface import Deformation, TensorSurface, tensor_surface, total_variance
from tests.support.paper import paper_spec, random_states

SPEC = paper_spec()
K = torch.linspace(-0.35, 0.35, 21, dtype=torch.float64)
AT_THE_MONEY = 10
MATURITIES = torch.tensor(SPEC.maturities)
CONTROLS = ("alpha", "theta_scale", "rho_shift", "psi_scale")
QUANTITIES = ("mid", "ask", "bid", "buy_intensity", "sell_intensity", "delta", "vega", "net_delta")
assert_close = partial(torch.testing.assert_close, rtol=1e-6, atol=1e-11)


@cache
def state(capped):
    """Random estimates, spots and `CONTROLS`. With `capped`, the caps bind on some slices."""
    estimates, controls, spots = random_states(SPEC, 60)
    level = np.linspace(0.9, 1.1, 60)
    reach = (4.0, 1.5) if capped else (1.0, 0.9)
    values = (controls[:, 0], level, reach[0] * controls[:, 3], reach[1] * controls[:, 2])
    return tensor_surface(estimates), torch.tensor(spots), tuple(map(torch.tensor, values))


def market(estimate, spot, alpha, *deformation):
    quoted = quote_surface(SPEC, estimate, Deformation(*deformation))
    quotes = make_quotes(quoted, K, spot, alpha, SPEC.settings.action.spread_scale)
    flow = paper_flow(SPEC, quotes, K, spot, 30.0)
    total_vol = total_variance(quoted, K).sqrt()
    return SimpleNamespace(quoted=quoted, quotes=quotes, flow=flow, total_vol=total_vol)


@cache
def automatic(control, capped=False):
    estimate, spot, controls = state(capped)

    def quantities(*values):
        at = market(estimate, spot, *values)
        quotes, flow = at.quotes, at.flow
        vega = spot[:, None, None] * vol_greeks(K, at.total_vol, MATURITIES[:, None]).vega
        prices = (quotes.mid, quotes.ask, quotes.bid, flow.buy_intensity, flow.sell_intensity)
        return *prices, quotes.delta, vega, flow.net_delta(quotes.delta), at.total_vol

    direction = tuple(torch.full_like(spot, name == control) for name in CONTROLS)
    return dict(zip((*QUANTITIES, "w"), jvp(quantities, controls, direction)[1], strict=True))


def closed_form(control, capped=False):
    estimate, spot, controls = state(capped)
    at, settings = market(estimate, spot, *controls), SPEC.settings
    quote = partial(quote_surface, SPEC, estimate)
    slope = closed.surface_slope(quote, Deformation(*controls[1:]), control)
    option = closed.option_slopes(at.quoted, slope, K, MATURITIES, spot)
    half_spread = closed.half_spread_slope(
        at.total_vol, option, spot, controls[0], settings.action.spread_scale, control
    )
    quotes = closed.quote_slopes(option.mid, half_spread, at.flow, settings.flow.sensitivity)
    net_delta = sum(closed.net_delta_slope(at.quotes, at.flow, option, quotes))
    return option._asdict() | quotes._asdict() | {"net_delta": net_delta}


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("control", CONTROLS)
def test_p8_each_closed_form_matches_autograd(control, capped):
    ours, truth = closed_form(control, capped), automatic(control, capped)
    for name in QUANTITIES:
        assert_close(ours[name], truth[name], msg=name)


def test_p7_both_intensities_fall_strictly_as_the_spread_widens():
    slopes = closed_form("alpha")
    assert (slopes["buy_intensity"] < 0).all() and (slopes["sell_intensity"] < 0).all()


@pytest.mark.parametrize("control", ["rho_shift", "psi_scale"])
def test_p8_the_shape_controls_leave_the_money_alone(control):
    for name in QUANTITIES[:-1]:
        slope = automatic(control)[name].abs()
        assert slope[..., AT_THE_MONEY].max() < 1e-12 < 1e-3 < slope.max(), name


@pytest.mark.parametrize("control", ["alpha", "rho_shift", "psi_scale"])
@pytest.mark.parametrize("quantity", closed.SIGNS)
def test_the_table_of_signs(quantity, control):
    slope, w = automatic(control)[quantity], automatic(control)["w"].sign()
    sign = closed.SIGNS[quantity][control]
    if sign == "0":
        assert not slope.any()
    elif sign == "?":
        assert (slope * w).min() < -1e-6 and (slope * w).max() > 1e-6
    else:
        signed = slope * {"+": 1.0, "-": -1.0, "w": w, "-w": -w}[sign]
        assert signed.min() > -1e-12 and signed.max() > 1e-3


def test_the_sign_of_the_change_in_total_variance():
    estimate, spot, controls = state(False)
    theta, rho, psi = (each[..., None] for each in market(estimate, spot, *controls).quoted)
    assert (automatic("rho_shift")["w"] * K).min() > -1e-15
    assert (automatic("psi_scale")["w"] * K * (psi / theta.sqrt() * K + 2 * rho)).min() > -1e-15


def test_vanna_and_volga_are_ours_and_not_the_printed_ones():
    maturity = torch.tensor(0.25, dtype=torch.float64)
    vol = torch.full_like(K, 0.3).requires_grad_()
    total_vol = vol * maturity.sqrt()
    call = unit_call(K, total_vol)
    (vega,) = torch.autograd.grad(call.price.sum(), vol, create_graph=True)
    (vanna,) = torch.autograd.grad(call.delta.sum(), vol, retain_graph=True)
    (volga,) = torch.autograd.grad(vega.sum(), vol)
    assert_close(tuple(vol_greeks(K, total_vol, maturity)), (vega, vanna, volga))
    both_ds = (K / total_vol) ** 2 - total_vol**2 / 4
    assert not torch.allclose(vega * (1 - both_ds), vanna, rtol=0.1)
    assert not torch.allclose(vega * both_ds, volga, rtol=0.1)


def test_dw_drho_is_section_5s_and_not_appendix_ds():
    surface = tensor_surface(SPEC.surface)
    theta, rho, psi = surface
    along = torch.ones_like(rho)
    _, truth = jvp(lambda r: total_variance(TensorSurface(theta, r, psi), K), rho, along)
    assert_close(closed.variance_partials(surface, K).rho, truth)
    theta, rho, x = theta[:, None], rho[:, None], (psi / theta.sqrt())[:, None] * K
    printed = theta / 2 * (x + (rho * (x + rho) - rho) / ((x + rho) ** 2 + 1 - rho**2).sqrt())
    assert not torch.allclose(printed, truth, rtol=0.1)
