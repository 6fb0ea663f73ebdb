import numpy as np
import pytest
import torch

from env.differentiable.cvar import StepRisk, sampled_cvar, smooth_cvar
from env.risk import step_cvar
from env.risk.tail import smooth_tail
from env.settings.market import CvarSection
from tests.support.exact_cvar import exact_cvar, step_risk
from tests.support.paper import REFERENCE, paper_model, paper_spec, reference_state
from tests.support.torch_step import torch_step

LEVEL, TEMPERATURE = 0.05, 0.02
# Three rates, three edges, and the move's mean and sd.
LAW = np.array([4.0, 1.5, 0.6, 0.05, -0.1, 0.2, 0.1, 0.15])


def risk_of(law, kind=StepRisk):
    return kind(law[..., :3], law[..., 3:6], law[..., 6], law[..., 7])


def central_differences(function, at, steps):
    moves = zip(np.diag(steps), steps, strict=True)
    return np.array([(function(at + move) - function(at - move)) / (2 * h) for move, h in moves])


def true_gradient():
    return central_differences(
        lambda law: exact_cvar(risk_of(law, step_cvar.StepRisk), LEVEL, TEMPERATURE),
        LAW,
        0.02 * np.abs(LAW),
    )


def sampled_gradients(batches, scenarios, law=LAW):
    laws = torch.tensor(np.tile(law, (batches, 1)), requires_grad=True)
    generator = torch.Generator().manual_seed(0)
    sampled_cvar(risk_of(laws), LEVEL, TEMPERATURE, scenarios, generator).sum().backward()
    return laws.grad.numpy()


def standard_error(samples):
    return samples.std(0, ddof=1) / len(samples) ** 0.5


def scenarios_of_the_law(batches, scenarios):
    """Each scenario's score against the rates, its loss, and that loss less the value at risk."""
    rng, risk = np.random.default_rng(0), risk_of(LAW)
    fills = rng.poisson(risk.rate, (batches, scenarios, 3))
    loss = -fills @ risk.edge - rng.normal(risk.move_mean, risk.move_sd, (batches, scenarios))
    var = [[smooth_tail(each, LEVEL, TEMPERATURE).var] for each in loss]
    return fills / risk.rate - 1.0, loss[..., None], (loss - var)[..., None] / TEMPERATURE


@pytest.mark.parametrize("temperature", [1e-3, 0.1])
def test_the_smoothed_cvar_equals_the_compiled_one(temperature):
    loss = np.random.default_rng(0).standard_t(3, (20, 64))
    compiled = [smooth_tail(each, LEVEL, temperature).cvar for each in loss]
    np.testing.assert_allclose(smooth_cvar(torch.tensor(loss), LEVEL, temperature), compiled, 1e-9)


def test_its_gradient_is_that_of_the_minimum():
    loss = torch.tensor(np.random.default_rng(1).normal(size=30), requires_grad=True)
    assert torch.autograd.gradcheck(lambda each: smooth_cvar(each, 0.2, 0.3), [loss])


def test_t4_the_mixed_gradient_is_unbiased_in_every_input():
    gradients = sampled_gradients(batches=40, scenarios=4000)
    error, truth = standard_error(gradients), true_gradient()
    assert (error < 0.05 * np.abs(truth)).all()
    np.testing.assert_array_less(np.abs(gradients.mean(0) - truth), 3.0 * error + 1e-6)


def test_t4_the_gradient_in_the_controls_matches_finite_differences_of_a_large_sample():
    case = REFERENCE["steps"][4]
    _, estimate, controls = reference_state(case)
    spec = paper_spec(cvar={"estimator": "sampled"})
    model, key = paper_model(spec), np.array([5, 6], np.uint64)
    sampled = CvarSection(estimator="sampled", level=LEVEL, scenarios=(10_000, 10_000))
    estimator = step_cvar.make_cvar_estimator(sampled, len(model.flow.rate))

    def large_samples(at):
        risk = step_risk(model, estimate, [*at, 0.0], case["spot"])
        tails = (step_cvar.sampled_tail(risk, estimator, 10_000, key, i << 36) for i in range(20))
        return np.array([tail.cvar for tail in tails])

    differences = central_differences(large_samples, controls[:4], [0.003, 0.2, 0.02, 0.01]).T
    tensor = torch.tensor(np.tile(controls, (30, 1)), requires_grad=True)
    outcome = torch_step(spec, estimate, tensor, np.full(30, case["spot"]), 0.0, scenarios=1000)
    outcome.cvar.sum().backward()
    gradients = tensor.grad.numpy()[:, :4]
    error = np.hypot(standard_error(gradients), standard_error(differences))
    assert (error < 0.3 * np.abs(differences.mean(0))).all()
    np.testing.assert_array_less(np.abs(gradients.mean(0) - differences.mean(0)), 3.0 * error)


def test_the_printed_likelihood_ratio_term_is_wrong():
    score, loss, beyond = scenarios_of_the_law(batches=40, scenarios=4000)
    printed = (-loss / (1.0 + np.exp(-beyond)) * score).mean(1) / 0.95
    assert (np.abs(printed.mean(0) - true_gradient()[:3]) > 10.0 * standard_error(printed)).all()


def test_the_gradient_is_blind_to_the_level_of_the_pnl():
    richer = LAW + 100.0 * np.eye(8)[6]
    np.testing.assert_allclose(sampled_gradients(5, 64, richer), sampled_gradients(5, 64), 1e-6)


def test_price_moves_come_in_opposite_pairs():
    zeros = torch.zeros(50, 1, dtype=torch.float64)
    risk = StepRisk(zeros, zeros, zeros[:, 0], zeros[:, 0] + 1.0)
    nearly_the_mean = sampled_cvar(risk, 1.0 - 1e-9, 1e-3, 16)
    assert nearly_the_mean.abs().max() < 1e-6
