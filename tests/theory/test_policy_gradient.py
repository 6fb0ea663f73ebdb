"""T6: the reward's gradient is bounded, and the policy gradient has its likelihood-ratio form."""

import itertools

import numpy as np
import pytest
import torch

from env.differentiable.actions import squash
from env.settings.actions import make_action_map
from tests.support.paper import paper_model, paper_spec, random_states, row, settle
from tests.support.torch_step import CROSSING, torch_step

SPEC = paper_spec(surface=CROSSING)
ACTIONS = make_action_map(SPEC.settings.action)


def reward_gradient(raw, estimates, spots):
    raw = torch.tensor(raw, requires_grad=True)
    torch_step(SPEC, estimates, squash(raw, ACTIONS), spots).reward.sum().backward()
    return raw.grad.numpy()


def test_t6_the_gradient_stays_bounded_out_to_every_corner_of_the_actions():
    corners = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=5)))
    estimates, _, spots = random_states(SPEC, len(corners))
    largest = {
        size: np.abs(reward_gradient(size * corners, estimates, spots)).max()
        for size in (1.0, 5.0, 40.0, 1e3)
    }
    assert np.isfinite(list(largest.values())).all()
    assert max(largest.values()) < 30.0
    assert largest[1e3] == pytest.approx(largest[40.0], rel=0.05)


def test_t6_the_score_function_gradient_equals_the_pathwise_one():
    count, std = 6000, 0.3
    estimates, _, spots = random_states(SPEC, count)
    noise = np.random.default_rng(1).normal(size=(count, 5))
    mean = ACTIONS.raw({"alpha": 0.03, "psi_scale": 1.05, "rho_shift": -0.04, "dual": 1.0})
    raw, model = mean + std * noise, paper_model(SPEC)

    def rewards(raw_actions):
        each = enumerate(zip(ACTIONS.physical(raw_actions), spots, strict=True))
        return np.array([settle(model, row(estimates, i), *at, 0.03)["reward"] for i, at in each])

    score_form = (rewards(raw) - rewards(np.tile(mean, (count, 1))))[:, None] * noise / std
    pathwise = reward_gradient(raw, estimates, spots)
    difference = score_form - pathwise
    error = difference.std(0) / count**0.5
    np.testing.assert_array_less(np.abs(difference.mean(0)), 3.5 * error)
    assert (np.abs(pathwise.mean(0)) / error)[[0, 2, 3]].min() > 10.0  # the controls that quote
