"""T3: duality, on a small constrained MDP whose rewards and costs are the market's."""

import itertools

import numpy as np
import pytest
import torch
from scipy.optimize import linprog, minimize_scalar

from env.pricing.essvi import Surface
from env.settings.actions import DUAL
from tests.support.paper import paper_model, paper_spec, random_states, settle
from tests.support.torch_step import CROSSING, torch_step

DISCOUNT = 0.9
PSI_ERRORS, PSI_SCALES = (0.93, 1.0, 1.07), (0.8, 0.9, 1.0, 1.1)
STATES = np.arange(len(PSI_ERRORS))
START = np.full(len(STATES), 1.0 / len(STATES))
TRANSITION = np.random.default_rng(0).dirichlet(np.ones(3), (len(STATES), len(PSI_SCALES)))


@pytest.fixture(scope="module")
def payoffs():
    """Quote P&L and shape cost, by the estimate's error and the scale chosen."""
    spec = paper_spec()
    model, (theta, rho, psi) = paper_model(spec), spec.surface
    records = np.array(
        [
            [settle(model, Surface(theta, rho, psi * e), (0.04, 0, s, 0, 0)) for s in PSI_SCALES]
            for e in PSI_ERRORS
        ]
    )
    return records["pnl_quote"], 1e3 * records["shape"]


def deterministic_values(payoff):
    """The mean discounted payoff of every deterministic policy."""
    values = []
    for choice in itertools.product(range(len(PSI_SCALES)), repeat=len(STATES)):
        discounting = np.eye(len(STATES)) - DISCOUNT * TRANSITION[STATES, choice]
        values.append((1 - DISCOUNT) * START @ np.linalg.solve(discounting, payoff[STATES, choice]))
    return np.array(values)


@pytest.mark.parametrize("tightness", [0.3, 0.6, 0.9])
def test_t3_the_duality_gap_is_zero_once_policies_may_randomise(payoffs, tightness):
    reward, cost = payoffs
    rewards, costs = deterministic_values(reward), deterministic_values(cost)
    budget = tightness * costs.min() + (1.0 - tightness) * costs[rewards.argmax()]

    leaving = np.repeat(np.eye(len(STATES)), len(PSI_SCALES), axis=1)
    balance = leaving - DISCOUNT * TRANSITION.reshape(-1, len(STATES)).T
    primal = linprog(-reward.ravel(), [cost.ravel()], [budget], balance, (1 - DISCOUNT) * START)
    dual = minimize_scalar(
        lambda price: (rewards - price * (costs - budget)).max(),
        bracket=(0.0, 100.0),
        method="golden",
        tol=1e-12,
    )
    assert dual.x > 0.0
    assert dual.fun == pytest.approx(-primal.fun, abs=1e-9)
    assert dual.x == pytest.approx(-primal.ineqlin.marginals[0], rel=1e-6)
    assert rewards[costs <= budget].max() < -primal.fun - 1e-4


def test_t3_the_reward_pushes_the_dual_down_and_hardest_where_there_is_arbitrage():
    spec = paper_spec(surface=CROSSING)
    estimates, controls, spots = random_states(spec, 200)
    controls = torch.tensor(controls, requires_grad=True)
    outcome = torch_step(spec, estimates, controls, spots)
    outcome.reward.sum().backward()
    push = controls.grad[:, DUAL]
    assert (push < 0.0).all()
    torch.testing.assert_close(push, -(outcome.bf + outcome.cal))
