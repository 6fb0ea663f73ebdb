"""The compiled paper step, run on chosen states, and random states to run it on."""

import json
from pathlib import Path

import numpy as np

from env.markets.paper.step import Moment, make_paper_model, settle_step
from env.markets.records import record_type
from env.pricing.essvi import Surface
from env.risk.weights import Weights
from env.settings import load_settings
from env.settings.actions import Controls
from env.settings.spec import PAPER_STEP_SECONDS, MarketSpec

WEIGHTS = Weights(lambda_shape=0.5, lambda_arb=0.05, lambda_cvar=0.01, scenarios=64)
MOVE_SD = 0.045
REFERENCE = json.loads(Path(__file__).with_name("paper_reference.json").read_text())


def paper_spec(**overrides):
    """The paper's market, with overrides such as shield={"enabled": True}."""
    return MarketSpec(load_settings("paper", overrides=overrides))


def paper_model(spec, fair=None):
    return make_paper_model(spec, fair or spec.surface, PAPER_STEP_SECONDS)


def settle(model, estimate, controls, spot=100.0, move=0.0, weights=WEIGHTS, step=0):
    """The record of one step."""
    record = np.zeros(1, record_type(Controls._fields[:5], len(estimate.theta)))[0]
    moment = Moment(step, float(spot), float(move), MOVE_SD)
    key = np.array([1, 2], np.uint64)
    settle_step(model, estimate, Controls(*map(float, controls)), weights, moment, key, record)
    return record


def random_states(spec, count, seed=0):
    """Estimates [count, maturities], controls [count, 5] from all over their ranges, and spots."""
    rng, fair = np.random.default_rng(seed), spec.surface
    estimates = Surface(
        np.tile(fair.theta, (count, 1)),
        fair.rho + rng.normal(0.0, 0.03, (count, 1)),
        fair.psi * np.exp(rng.normal(0.0, 0.05, (count, 1))),
    )
    controls = rng.uniform([0.0, 0.0, 0.7, -0.2, 0.0], [0.2, 1.0, 1.3, 0.2, 2.0], (count, 5))
    return estimates, controls, rng.uniform(95.0, 105.0, count)


def row(surfaces, index):
    """One surface of a batch."""
    return Surface(*(values[index] for values in surfaces))


def reference_state(case):
    """The fair surface, the estimate and the five controls of a reference step."""
    fair, estimate = (
        Surface(*(np.array(case[of][name], dtype=float) for name in Surface._fields))
        for of in ("fair", "estimate")
    )
    return fair, estimate, [*(case["action"][name] for name in Controls._fields[:4]), 0.0]
