"""What follows from the paper's rules as printed, and where we do not follow them."""

import numpy as np
import pytest
import torch

from env.differentiable.paper_step import paper_flow
from env.differentiable.quotes import make_quotes
from env.differentiable.surface import tensor_surface
from env.pricing.certificate import certify
from env.settings.actions import ANCHOR, DUAL, RAW_LIMIT, make_action_map
from tests.support.arbitrage import DENSE_K, count_arbitrage
from tests.support.paper import REFERENCE, paper_model, paper_spec, reference_state, settle
from tests.support.torch_step import CROSSING, torch_step

SPEC = paper_spec()


def test_the_hedge_control_adds_price_risk():
    _, estimate, (alpha, _, *shape) = reference_state(REFERENCE["steps"][4])
    none, half, full = (
        settle(paper_model(SPEC), estimate, [alpha, hedge, *shape], move=-0.1)
        for hedge in (0.0, 0.5, 1.0)
    )
    assert none["pnl_hedge"] == 0.0
    assert abs(full["pnl_hedge"]) == pytest.approx(2.0 * abs(half["pnl_hedge"]))
    assert none["cvar"] < half["cvar"] < full["cvar"]


def test_negative_bids_earn_a_tenth_of_the_best_pnl():
    k = torch.linspace(-0.35, 0.35, 21, dtype=torch.float64)
    spot, alpha = k.new_tensor([100.0, 0.043])
    quotes = make_quotes(tensor_surface(SPEC.surface), k, spot, alpha, 0.1)
    flow = paper_flow(SPEC, quotes, k, spot, 30.0)
    is_negative = quotes.bid < 0.0
    earned = (flow.sell_intensity * flow.bid_edge)[is_negative].sum()
    assert is_negative.double().mean().item() == pytest.approx(0.3, abs=0.03)
    assert (earned / flow.pnl).item() == pytest.approx(0.1, abs=0.02)


def test_no_raw_action_gives_a_dual_of_zero_so_the_anchors_is_just_above():
    actions = make_action_map(SPEC.settings.action)
    assert actions.physical(np.full(5, -RAW_LIMIT))[DUAL] > 0.0
    assert ANCHOR.dual <= 1e-3
    assert actions.raw(ANCHOR)[DUAL] > -RAW_LIMIT / 4


def test_the_caps_do_not_prevent_calendar_arbitrage():
    spec = paper_spec(surface=CROSSING)
    estimate = spec.surface._replace(rho=spec.surface.rho - 0.09)
    assert certify(estimate).holds
    record = settle(paper_model(spec), estimate, ANCHOR._replace(rho_shift=-0.2)[:5])
    quoted = np.array([[record[f"quoted_{name}"] for name in ("theta", "rho", "psi")]])
    butterflies, calendars = count_arbitrage(quoted, DENSE_K)
    assert butterflies == 0 < calendars
    assert record["arbitrage"]


@pytest.mark.parametrize("shielded", [False, True])
@pytest.mark.parametrize("control", range(5))
def test_a_nan_reaches_the_reward(control, shielded):
    spec, controls = paper_spec(shield={"enabled": shielded}), np.array(ANCHOR[:5])
    controls[control] = np.nan
    assert np.isnan(settle(paper_model(spec), spec.surface, controls)["reward"])
    assert torch_step(spec, spec.surface, torch.tensor(controls), 100.0).reward.isnan()
