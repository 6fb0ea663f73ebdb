import numpy as np
import pytest
import torch

from env.differentiable.actions import squash
from env.differentiable.paper_step import Outcome, quote_surface
from env.differentiable.surface import Deformation, deform, tensor_surface
from env.pricing import essvi
from env.pricing.shield import deform_shielded
from env.settings.actions import make_action_map
from tests.support.paper import (
    REFERENCE,
    paper_model,
    paper_spec,
    random_states,
    reference_state,
    row,
    settle,
)
from tests.support.torch_step import CROSSING, torch_step

VARIANTS = {
    "default": {},
    "crossing": {"surface": CROSSING, "dual": {"mode": "pid"}},
    "shielded": {"surface": CROSSING, "shield": {"enabled": True}},
    "collar": {"flow": {"collar": 0.6}},
    "other grid": {
        "surface": {"strikes": 8, "reach": 0.2, "maturity_days": [5, 40, 200]},
        "flow": {"intensity": 5.0},
    },
}


def busy_states(spec, count):
    """With fills enough that the CVaR is never sampled."""
    estimates, controls, spots = random_states(spec, count)
    controls[:, 0] *= 0.3
    return estimates, controls, spots


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_outcome_equals_the_compiled_one(variant):
    spec = paper_spec(**VARIANTS[variant])
    estimates, controls, spots = busy_states(spec, 100)
    model = paper_model(spec)
    records = np.array(
        [settle(model, row(estimates, i), controls[i], spots[i], 0.03) for i in range(100)]
    )
    outcome = torch_step(spec, estimates, torch.tensor(controls), spots)
    for name in Outcome._fields:
        np.testing.assert_allclose(getattr(outcome, name), records[name], 1e-9, 1e-15, err_msg=name)
    assert records["shielded"].any() == (variant == "shielded")
    assert records["arbitrage"].any() == (variant == "crossing")


@pytest.mark.parametrize("variant", ["default", "crossing"])
def test_the_gradient_is_that_of_the_compiled_reward(variant):
    spec = paper_spec(**VARIANTS[variant])
    estimates, controls, spots = busy_states(spec, 12)
    model, tensor = paper_model(spec), torch.tensor(controls, requires_grad=True)
    torch_step(spec, estimates, tensor, spots).reward.sum().backward()
    for i, control in np.ndindex(controls.shape):
        up, down = (
            settle(model, row(estimates, i), controls[i] + h * np.eye(5)[control], spots[i], 0.03)
            for h in (1e-6, -1e-6)
        )
        slope = (up["reward"] - down["reward"]) / 2e-6
        assert tensor.grad[i, control].item() == pytest.approx(slope, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("estimator", ["analytic", "sampled"])
def test_float32_and_several_batch_axes_work(estimator):
    spec = paper_spec(cvar={"estimator": estimator}, action={"alpha_max": 0.4})
    estimates, controls, spots = random_states(spec, 60)
    controls[:, 0] *= 2.0  # wide enough for the analytic estimator to fall back on sampling
    exact = torch_step(spec, estimates, torch.tensor(controls), spots)
    single = torch.tensor(controls.reshape(4, 15, 5), dtype=torch.float32, requires_grad=True)
    estimates = [values.reshape(4, 15, -1) for values in estimates]
    outcome = torch_step(spec, estimates, single, spots.reshape(4, 15))
    outcome.reward.sum().backward()
    np.testing.assert_allclose(outcome.pnl.detach().flatten(), exact.pnl, rtol=1e-3, atol=1e-3)
    assert outcome.reward.dtype == torch.float32
    assert single.grad.isfinite().all()


@pytest.mark.parametrize("exact_butterfly", [False, True])
def test_the_caps_equal_the_compiled_ones(exact_butterfly):
    rng, caps = np.random.default_rng(1), essvi.Caps(0.999, 0.001, 1.9, exact_butterfly)
    estimate = essvi.Surface(*rng.uniform([0.001, -1, 0.1], [4, 1, 2.5], (500, 3)).T.copy())
    expected = essvi.blank_surface(500)
    essvi.deform(estimate, 1.1, -0.15, 1.2, caps, expected)
    deformation = Deformation(*torch.tensor([1.1, -0.15, 1.2], dtype=torch.float64))
    np.testing.assert_allclose(deform(tensor_surface(estimate), deformation, caps), expected, 1e-14)


def test_a_control_that_the_shield_moved_gets_no_gradient():
    spec = paper_spec(**VARIANTS["shielded"])
    asked = torch.tensor([[1.0, 0.0, 0.9], [1.0, -0.25, 0.9]], dtype=torch.float64)
    acted = [
        deform_shielded(spec.surface, *each, spec.caps, essvi.blank_surface(6))
        for each in asked.tolist()
    ]
    asked.requires_grad_()
    quoted = quote_surface(spec, tensor_surface(spec.surface), Deformation(*asked.unbind(-1)))
    torch.stack(quoted).sum().backward()
    assert acted == [False, True]
    free = [spec.surface.theta.sum(), 6.0, spec.surface.psi.sum()]
    np.testing.assert_allclose(asked.grad, [free, [free[0], 0.0, free[2]]])


@pytest.mark.parametrize("theta_scale", [None, (0.8, 1.2)])
def test_the_squash_equals_the_compiled_one(theta_scale):
    actions = make_action_map(paper_spec().settings.action, theta_scale)
    raw = np.random.default_rng(0).normal(0.0, 15.0, (500, len(actions.low)))
    np.testing.assert_allclose(squash(torch.tensor(raw), actions), actions.physical(raw), 1e-12)


@pytest.mark.parametrize("case", REFERENCE["steps"], ids=lambda case: case["name"])
def test_the_reference_steps_match(case):
    fair, estimate, controls = reference_state(case)
    spec = paper_spec()
    np.testing.assert_allclose(spec.surface, fair)
    outcome = torch_step(spec, estimate, torch.tensor(controls, dtype=torch.float64), case["spot"])
    for name in ("pnl_quote", "net_delta", "bf", "cal", "bf_hard", "cal_hard", "shape"):
        assert getattr(outcome, name).item() == pytest.approx(case[name], rel=1e-9, abs=1e-13), name
