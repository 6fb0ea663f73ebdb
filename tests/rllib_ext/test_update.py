"""The fused update, against torch's autograd and Adam."""

import copy
import math

import numpy as np
import pytest
import torch

from rllib_ext.module import TanhNetwork
from rllib_ext.ppo.adam import FlatAdam
from rllib_ext.ppo.exploration import GaussianHead
from rllib_ext.ppo.loss import Experience, LossWeights
from rllib_ext.ppo.update import PpoUpdate

FEATURES, ACTIONS, ROWS = 7, 3, 1500
HEAD = GaussianHead(-2.0, 2.5, np.ones(ACTIONS, np.float32))
WEIGHTS = LossWeights(0.2, 0.5, 0.01, math.inf)
RNG = np.random.default_rng(0)
SCALING = tuple(RNG.uniform(0.5, 1.5, (2, FEATURES)).astype(np.float32))
OBSERVATIONS, CHOSEN, NOISE = (RNG.standard_normal((ROWS, n), np.float32) for n in (FEATURES, 3, 3))
EXPERIENCE = Experience(OBSERVATIONS, 0.5 * CHOSEN, *(NOISE - np.float32([2, 0, 0])).T.copy())
MINIBATCHES = np.split(RNG.permutation(ROWS), [700, 701, 1213])


def networks(hidden):
    generator = torch.Generator().manual_seed(0)
    sizes = {"actor": [FEATURES, *hidden, 2 * ACTIONS], "critic": [FEATURES, *hidden, 1]}
    return torch.nn.ModuleDict({name: TanhNetwork(n, 0.3, generator) for name, n in sizes.items()})


def fused(module, threads=1):
    adam = FlatAdam(dict(module.named_parameters()), torch.optim.Adam(module.parameters(), 1e-3))
    return adam, PpoUpdate(adam, HEAD, SCALING, EXPERIENCE, WEIGHTS, threads)


def torch_loss(module, rows):
    seen, actions, before, advantages, targets = (torch.tensor(each[rows]) for each in EXPERIENCE)
    seen = (seen - torch.tensor(SCALING[0])) * torch.tensor(SCALING[1])
    mean, spread = module["actor"](seen).chunk(2, -1)
    gaussian = torch.distributions.Normal(mean, (-2.0 + 2.5 * spread.sigmoid()).exp())
    ratio = (gaussian.log_prob(actions).sum(-1) - before).exp()
    surrogate = torch.minimum(advantages * ratio, advantages * ratio.clamp(0.8, 1.2))
    error = module["critic"](seen)[:, 0] - targets
    return (0.5 * error**2 - surrogate - 0.01 * gaussian.entropy().sum(-1)).mean()


@pytest.mark.parametrize("hidden", [(1,), (64, 64), (100, 17, 48)])
def test_any_widths_and_minibatches_follow_torch(hidden):
    ours = networks(hidden)
    theirs = copy.deepcopy(ours)
    adam, update = fused(ours)
    terms, norms = update.run(MINIBATCHES, 0.5)
    adam.store()
    optimizer = torch.optim.Adam(theirs.parameters(), 1e-3)
    for rows, (policy, value, entropy, _), norm in zip(MINIBATCHES, terms, norms, strict=True):
        optimizer.zero_grad()
        (loss := torch_loss(theirs, rows)).backward()
        assert policy + 0.5 * value - 0.01 * entropy == pytest.approx(loss.item(), abs=1e-4)
        expected = torch.nn.utils.clip_grad_norm_(theirs.parameters(), 0.5)
        assert norm == pytest.approx(expected.item(), rel=1e-4)
        optimizer.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict(), atol=2e-5, rtol=0)


def test_the_number_of_threads_changes_no_bit():
    outcomes = []
    for threads in (1, 2, 5):
        adam, update = fused(networks((64, 64)), threads)
        terms, norms = update.run(MINIBATCHES * 10, 0.5)
        outcomes.append([each.tobytes() for each in (terms, norms, *adam.state)])
    assert outcomes[0] == outcomes[1] == outcomes[2]


def test_the_parts_of_a_minibatch_sum_to_its_gradient():
    module, rows = networks((20, 20)), MINIBATCHES[0]
    adam, update = fused(module, threads=2)
    total = np.zeros_like(adam.gradient)
    for part in np.split(rows, [600, 600]):  # one is empty
        update.gradient(part, len(rows))
        total += adam.gradient
    torch_loss(module, rows).backward()
    for name, parameter in module.named_parameters():
        np.testing.assert_allclose(adam.by_name(total)[name], parameter.grad, atol=1e-5)


@pytest.mark.parametrize(("is_paired", "slope"), [(False, 0.5), (True, -1.0)])
def test_a_paired_critic_learns_what_a_book_causes_and_not_what_comes_with_it(is_paired, slope):
    """A hidden market brings both a larger book and more profit, while the book itself costs 1.
    Least squares on the book gives 3 * 1/2 - 1."""
    market, trial = np.random.default_rng(0).standard_normal((2, 4096))
    market, trial = market.repeat(2), np.column_stack([trial, -trial]).ravel()
    book, zeros = np.zeros((len(market), FEATURES), np.float32), np.zeros(len(market), np.float32)
    book[:, 0] = market + trial
    actions, targets = book[:, :ACTIONS].copy(), np.float32(3.0 * market - book[:, 0])
    module, ones = networks((16,)), np.ones(FEATURES, np.float32)
    adam = FlatAdam(dict(module.named_parameters()), torch.optim.Adam(module.parameters(), 1e-2))
    experience = Experience(book, actions, zeros, zeros, targets)
    weights = WEIGHTS._replace(entropy=0.0, is_paired=is_paired)
    update = PpoUpdate(adam, HEAD, (0 * ones, ones), experience, weights)
    update.run(np.split(np.arange(len(book)), 4) * 100, math.inf)
    adam.store()
    values = module["critic"](torch.tensor(book))[:, 0].detach()
    assert np.polyfit(book[:, 0], values, 1)[0] == pytest.approx(slope, abs=0.05)
