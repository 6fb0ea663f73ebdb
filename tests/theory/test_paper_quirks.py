"""What the `paper` market keeps as printed, although a trader would not."""

import numpy as np
import pytest
import torch

from env.actions import ANCHOR, DUAL, RAW_LIMIT, make_action_map
from env.differentiable.paper_step import paper_flow
from env.differentiable.quotes import make_quotes
from env.differentiable.surface import tensor_surface
from tests.support.paper import REFERENCE, paper_model, paper_spec, reference_state, settle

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
