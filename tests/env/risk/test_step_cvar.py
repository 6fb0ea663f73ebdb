"""Run with `-s` and OPTMM_CVAR_STATES=2000, this prints the errors that docs/model.md gives."""

import math
import os

import numpy as np
import pytest
from scipy import stats

from env.numerics.draws import step_position
from env.risk.step_cvar import (
    StepRisk,
    analytic_tail,
    make_cvar_estimator,
    sampled_tail,
    step_tail,
)
from env.settings.market import CvarSection
from tests.support.exact_cvar import exact_cvar, step_risk
from tests.support.paper import (
    REFERENCE,
    paper_model,
    paper_spec,
    random_states,
    reference_state,
    row,
)

STATES = int(os.environ.get("OPTMM_CVAR_STATES", "80"))
KEY = np.array([3, 4], np.uint64)


def estimator_for(risk, level=0.05, scenarios=64):
    settings = CvarSection(level=level, scenarios=(scenarios, scenarios))
    return make_cvar_estimator(settings, len(risk.rate))


def sample(risk, level, scenarios, count, first=0):
    estimator = estimator_for(risk, level, scenarios)
    positions = map(step_position, range(first, first + count))
    return np.array([sampled_tail(risk, estimator, scenarios, KEY, at).cvar for at in positions])


def random_risks(spec, count):
    """Half of them quote near the fair surface, as a trained maker does."""
    estimates, controls, spots = random_states(spec, count)
    fair, model = spec.surface, paper_model(spec)
    undoing = np.column_stack(
        [fair.psi[0] / estimates.psi[:, 0], fair.rho[0] - estimates.rho[:, 0]]
    )
    miss = np.linspace(0.0, 1.0, count)[::2, None] ** 2
    controls[::2, 2:4] = miss * controls[::2, 2:4] + (1.0 - miss) * undoing[::2]
    return [step_risk(model, row(estimates, i), controls[i], spots[i]) for i in range(count)]


@pytest.mark.parametrize("case", REFERENCE["steps"], ids=lambda case: case["name"])
def test_the_exact_law_agrees_with_the_reference_and_the_expansion(case):
    fair, estimate, controls = reference_state(case)
    risk = step_risk(paper_model(paper_spec(), fair), estimate, controls, case["spot"])
    truth = exact_cvar(risk, temperature=1e-6)
    assert truth == pytest.approx(case["cvar_true"], rel=5e-4, abs=1e-3)
    tail, is_valid = analytic_tail(risk, estimator_for(risk))
    assert is_valid == (case["name"] != "few fills")
    assert (abs(tail.cvar - exact_cvar(risk)) < 0.0025) == is_valid


@pytest.mark.parametrize(
    ("level", "intensity", "largest_error"),
    [(0.05, 0.8, 0.05), (0.05, 0.08, 0.3), (0.01, 0.8, 0.05), (0.25, 0.8, 0.01)],
)
def test_where_it_is_valid_the_expansion_beats_64_scenarios(level, intensity, largest_error):
    errors = []
    for i, risk in enumerate(random_risks(paper_spec(flow={"intensity": intensity}), STATES)):
        tail, is_valid = analytic_tail(risk, estimator_for(risk, level))
        if is_valid:
            truth = exact_cvar(risk, level)
            sd = math.sqrt(risk.rate @ risk.edge**2 + risk.move_sd**2)
            sampled = sample(risk, level, 64, 40, first=40 * i) - truth
            errors.append(np.array([abs(tail.cvar - truth), np.mean(sampled**2) ** 0.5]) / sd)
    analytic, sampled = np.transpose(errors)
    print(
        f"\nlevel {level}, intensity {intensity}: {len(errors) / STATES:.0%} valid; errors in sd:"
        f" median {np.median(analytic):.4f}, largest {analytic.max():.3f}, of 64 scenarios"
        f" {np.median(sampled):.2f}; largest ratio {(analytic / sampled).max():.2f}"
    )
    assert len(errors) > 0.2 * STATES
    assert (analytic < sampled).all()
    assert analytic.max() < largest_error


def test_with_few_fills_the_default_estimator_samples():
    risk = StepRisk(np.array([1.0, 0.6]), np.array([0.08, 0.1]), 0.0, 0.0)
    estimator = estimator_for(risk)
    assert not analytic_tail(risk, estimator)[1]
    assert step_tail(risk, estimator, 64, KEY, 0) == sampled_tail(risk, estimator, 64, KEY, 0)


def test_without_fills_the_tail_is_the_gaussian_one():
    risk = StepRisk(np.zeros(4), np.ones(4), 0.3, 2.0)
    z = stats.norm.isf(0.05)
    gaussian = (2.0 * z - 0.3, 2.0 * stats.norm.pdf(z) / 0.05 - 0.3)
    assert analytic_tail(risk, estimator_for(risk))[0] == pytest.approx(gaussian, rel=1e-6)
    assert sample(risk, 0.05, 100_000, 1)[0] == pytest.approx(gaussian[1], rel=0.015)


@pytest.mark.parametrize("scale", [0.05, 1.0, 400.0])
def test_sampling_has_the_law_of_a_poisson_count_for_each_quote(scale):
    rate = scale * np.array([0.0, 2.0, 1e-9, 0.3, 0.0, 1.0, 0.0])
    risk = StepRisk(rate, np.array([-9.0, 0.1, 5.0, -0.7, -9.0, -0.05, -9.0]), 0.1, 0.05)
    cvars = sample(risk, 0.05, 400 if scale > 1 else 4000, 25)
    assert cvars.mean() == pytest.approx(exact_cvar(risk), abs=4.0 * cvars.std() / 5.0)


@pytest.mark.parametrize("analytic", [True, False])
@pytest.mark.parametrize("part", StepRisk._fields)
def test_a_nan_is_not_hidden(part, analytic):
    risk = StepRisk(np.full(4, 10.0), np.full(4, 0.1), 0.0, 0.1)
    risk = risk._replace(**{part: getattr(risk, part) * math.nan})
    estimator = make_cvar_estimator(CvarSection(estimator="analytic" if analytic else "sampled"), 4)
    assert math.isnan(step_tail(risk, estimator, 64, KEY, 0).cvar)
