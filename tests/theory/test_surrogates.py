"""T1 and T2: BF and CAL on ever finer lattices."""

import numpy as np
import pytest
import torch

from env.differentiable.quotes import call_prices
from env.differentiable.surface import tensor_surface
from env.pricing.essvi import Surface
from env.pricing.lattice import price_lattice
from env.pricing.penalties import butterfly_penalty, calendar_penalty, make_penalty_grids
from tests.support.paper import paper_spec

SPOT, REACH = 100.0, 0.35
FREE = paper_spec().surface
BUTTERFLY = Surface(np.array([0.04]), np.array([-0.7]), np.array([3.0]))
REFINED = 40 * 2 ** np.arange(5) + 1


def priced_grids(surface, strikes, temperature=1e-3):
    grids = make_penalty_grids(REACH, int(strikes), len(surface.theta), temperature)
    price_lattice(grids.butterfly, surface)
    price_lattice(grids.calendar, surface)
    return grids


def continuous_calls(surface, strikes):
    """One slice's prices at even strikes, and d2C/dK2 by automatic differentiation."""
    strike = torch.tensor(SPOT * np.linspace(*np.exp([-REACH, REACH]), strikes), requires_grad=True)
    price = call_prices(tensor_surface(surface), (strike / SPOT).log(), strike.new_tensor(SPOT))
    (slope,) = torch.autograd.grad(price.sum(), strike, create_graph=True)
    return price.detach().numpy()[0], torch.autograd.grad(slope.sum(), strike)[0].numpy()


def order(errors):
    """The power of the mesh at which errors fall, when each lattice halves the one before."""
    return -np.polyfit(np.arange(len(errors)), np.log2(np.abs(errors)), 1)[0]


def falling_variance(step):
    """Two slices `step` years apart, on a term structure where theta falls by 0.02 a year."""
    return Surface(np.array([0.01, 0.01 - 0.02 * step]), np.full(2, -0.4), np.full(2, 0.7))


@pytest.mark.parametrize("strikes", REFINED)
def test_t1_t2_without_arbitrage_the_plain_penalties_are_zero_on_every_lattice(strikes):
    grids = priced_grids(FREE, strikes)
    assert butterfly_penalty(grids, SPOT).hard < 1e-15
    assert calendar_penalty(grids, SPOT).hard == 0.0


def test_t1_bf_approaches_the_true_negative_density_at_second_order():
    errors = []
    for strikes in REFINED:
        price, density = continuous_calls(BUTTERFLY, strikes)
        truth = np.maximum(-density[1:-1], 0.0).mean() / price.mean()
        errors.append(butterfly_penalty(priced_grids(BUTTERFLY, strikes), SPOT).hard - truth)
    assert order(errors) == pytest.approx(2.0, abs=0.15)


def test_t1_a_butterfly_stays_visible_however_fine_the_lattice():
    price, density = continuous_calls(BUTTERFLY, 20_001)
    limit = np.maximum(-density, 0.0).mean() / price.mean()
    assert limit > 1e-5
    finest = butterfly_penalty(priced_grids(BUTTERFLY, REFINED[-1]), SPOT).hard
    assert finest == pytest.approx(limit, rel=0.01)


def test_t2_the_cal_of_a_violation_is_positive_but_vanishes_at_first_order():
    steps = 0.05 / 2 ** np.arange(6)
    cal = np.array(
        [calendar_penalty(priced_grids(falling_variance(h), 21), SPOT).hard for h in steps]
    )
    assert cal.min() > 0.0
    assert order(cal) == pytest.approx(1.0, abs=0.02)
    assert cal[-1] / steps[-1] == pytest.approx(cal[-2] / steps[-2], rel=0.002)


@pytest.mark.parametrize("temperature", [1e-2, 1e-3, 1e-4])
def test_the_softplus_leaves_a_floor_that_no_refinement_removes(temperature):
    coarse, fine = (priced_grids(FREE, strikes, temperature) for strikes in REFINED[[0, -1]])
    levels = SPOT * fine.butterfly.price[: fine.butterfly.size].reshape(6, -1).mean(1)
    floor = butterfly_penalty(fine, SPOT).smooth
    assert floor == pytest.approx(butterfly_penalty(coarse, SPOT).smooth, rel=0.1)
    assert 0.1 < floor / (temperature * np.log(2.0) / levels).mean() < 1.0
