"""Runs whose policies are made by hand, so that tests know what to expect and train nothing."""

from itertools import pairwise

import numpy as np

from cluster.run_folder import RunFolder
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.numerics.streams import Days, Purpose
from env.policies.rollout import run_days
from env.settings.actions import ANCHOR
from optmm.runs.stored_run import StoredRun, store_policy, store_spec

STEPS = 30


def random_weights(market, hidden=(16, 16)):
    """A lively policy: every control responds to every observation, which is shifted and scaled."""
    rng, features = np.random.default_rng(0), len(market.observation_names)
    arrays = {
        "observation_shift": rng.normal(0.0, 0.3, features),
        "observation_scale": rng.uniform(0.5, 2.0, features),
    }
    for i, (inputs, outputs) in enumerate(
        pairwise([features, *hidden, 2 * len(market.actions.low)])
    ):
        arrays[f"actor.{i}.weight"] = rng.normal(0.0, inputs**-0.5, (outputs, inputs))
        arrays[f"actor.{i}.bias"] = rng.normal(0.0, 0.3, outputs)
    return arrays


def linear_weights(market, links):
    """The anchor, plus a weight on the raw action for each {(control, observation): weight}."""
    arrays = random_weights(market, hidden=())
    arrays["observation_shift"][:], arrays["observation_scale"][:] = 0.0, 1.0
    arrays["actor.0.weight"][:] = 0.0
    arrays["actor.0.bias"][: len(market.actions.low)] = market.actions.raw(ANCHOR)
    for (control, observation), weight in links.items():
        at = market.actions.names.index(control), market.observation_names.index(observation)
        arrays["actor.0.weight"][at] = weight
    return arrays


def handmade_run(location, preset="paper", overrides=None, weights=random_weights, **files):
    spec = make_spec(preset, overrides={"market.steps": STEPS, **(overrides or {})}, **files)
    folder, market = RunFolder.create(str(location)), make_market(spec)
    store_spec(folder, spec, {})
    store_policy(folder, market, {k: v.astype(np.float32) for k, v in weights(market).items()})
    return StoredRun.open(location)


def evaluation_days(run, days):
    """Every step of the first days that `optmm evaluate` plays."""
    return run_days(run.market, run.policy, Days(0, Purpose.EVALUATION, 0, range(days)))
