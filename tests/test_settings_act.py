"""No setting does nothing: each changes the market's records, or else what a tiny run stores."""

import json
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import optmm
from env.data.prices import read_prices
from env.dynamics.processes import PRICE_PROCESSES
from env.dynamics.replay import Replay
from env.fitting.synthetic import synthetic_bars
from env.markets.kinds import make_market
from env.numerics.streams import Purpose
from env.policies.rollout import run_days
from env.settings import load_settings
from env.settings.loading import flatten
from optmm.evaluation.contest import evaluate
from optmm.runs.stored_run import StoredRun
from optmm.training.running import train
from tests.support.desk import random_actions, some_days
from tests.support.runs import tiny_spec

# A number that is not here is taken to half its value.
OTHER_VALUE = {
    "run.seed": 1, "market.price_process": "bars", "heston.mu": 1.0, "heston.v0": 0.09,
    "heston.vbar": 0.09, "heston.jump_rate": 2000, "heston.turbulence_rate": 2000,
    "heston.calming_rate": 2500, "replay.bars_per_step": 2, "dual.headroom": 0.5,
    "caps.rho_limit": 0.3, "caps.psi_margin": 0.9, "caps.wing_limit": 0.1,
    "action.psi_scale": [0.5, 1.5], "action.theta_scale": [0.8, 1.2], "flow.collar": 1.0,
    "penalty.lambda_cvar": [0.5, 0.5], "cvar.estimator": "sampled", "fair.ripple": 0.01,
    "fair.variance_premium": 0.5, "flow.model": "poisson", "shock.gap": 0.01,
    "constraints.arbitrage": 1e-9, "constraints.shape": 1e-5, "constraints.vega": 0.01,
    "constraints.gamma": 0.01, "dual.mode": "state", "dual.largest_multiplier": 1e-3,
    "objective.cvar_weight": 0.5, "network.initial_std": 0.3, "warm_start.teacher": "constant",
    "warm_start.tolerance": 1.0, "warm_start.arbitrage_tolerance": 1e3, "ppo.gamma": 0.9,
    "ppo.gae_lambda": 0.9, "ppo.clip": 1e-6, "ppo.gradient_clip": 1e-3, "ppo.value_bound": 0.01,
    "score.tail_level": 0.5, "objective.cvar_level": 0.5, "baselines.most_trials": 3,
    "log.checkpoint_every": 1, "network.std_range": [0.01, 0.6], "flow.fills": "sellers_only",
    "objective.spectrum": [[0.3, 0.5]], "objective.robustness": 0.5, "ranges.days_a_market": 2,
    "objective.form": "variance", "network.hedge_std": 0.1,
    "ppo.reward_bound": 0.1, "network.kept": ["alpha"], "network.lean_std": 0.1,
    "rollout.noise_memory": 0.5,
}  # fmt: skip

# What a setting needs in order to act, by the start of its key.
CROSSING = {
    "surface.maturity_days": [40, 41, 42, 43, 44, 45], "surface.rho": [-0.4, -0.4],
    "surface.psi": [0.55, 0.8], "action.rho_shift_max": 1.5, "estimate.rho_sd": 0.2,
}  # fmt: skip
NEEDS = {
    ("heston.jump_mean", "heston.jump_sd"): {"heston.jump_rate": 2000},
    ("heston.calming_rate", "heston.turbulent_"): {
        "heston.turbulence_rate": 2000,
        "market.step_seconds": 600,
    },
    ("cvar.scenarios",): {"cvar.estimator": "sampled"},
    ("shield.",): CROSSING,
    ("constraints.",): {"dual.mode": "pid"},
    ("dual.headroom",): {"dual.mode": "pid", "constraints.shape": 1e-3},  # near its cost
    ("dual.",): {"dual.mode": "pid", "constraints.shape": 1e-5},
    ("objective.cvar_level", "objective.form"): {"objective.cvar_weight": 0.5},
    ("ranges.", "objective.robustness"): {"ranges.flow.intensity": [0.4, 1.6], "ranges.markets": 8},
    ("warm_start.tolerance",): {"warm_start.steps": 50},
    ("warm_start.arbitrage_",): CROSSING
    | {"warm_start.steps": 50, "warm_start.tolerance": 1.0, "warm_start.arbitrage_tolerance": 0.0}
    | {"run.seed": 2},  # on which the actor at first quotes more arbitrage than its teacher
    ("network.kept",): {"network.shortcut": True},
    ("ppo.paired_critic",): {"rollout.mirrored": True, "ppo.entropy_weight": 0, "ppo.paired": True},
    ("ppo.paired",): {"rollout.mirrored": True, "ppo.entropy_weight": 0},
    ("ppo.gae_lambda",): {"ppo.gamma": 0.9},
    ("log.checkpoints_kept",): {"log.checkpoint_every": 1},
    ("rollout.block_days",): {"rollout.block_days": 8},
}
OF_THE_TRAINER = (
    "run.", "constraints.", "dual.", "objective.", "rollout.", "network.", "warm_start.",
    "pathwise.", "ppo.", "score.", "evaluation.", "baselines.", "log.", "ranges.",
)  # fmt: skip
# The preset chooses the kind. The others need Ray or a report: see tests/service and test_train.
TESTED_ELSEWHERE = ("market.kind", "cluster.", "log.report", "run.patience")


def values_of(settings):
    return dict(flatten(settings.model_dump()))


PAPER_KEYS = list(values_of(load_settings("paper")))
CASES = [
    (preset, key)
    for preset in ("paper", "desk")
    for key in values_of(load_settings(preset))
    if not key.startswith((*TESTED_ELSEWHERE, "objective.form"))
    and not (preset == "desk" and key in PAPER_KEYS and key.startswith(OF_THE_TRAINER))
] + [("desk", "objective.form")]


def halved(value):
    if isinstance(value, tuple):
        return [halved(each) for each in value]
    if isinstance(value, bool):
        return not value
    return value // 2 if isinstance(value, int) else value / 2


def sellers_only(quotes):
    return quotes["is_bid"]


def played(preset, overrides, is_replayed):
    spec = replace(tiny_spec(preset, **overrides), prices=bars() if is_replayed else None)
    market = make_market(spec)
    act = random_actions()
    seen, records = run_days(
        market, lambda seen: act(seen)[:, : len(market.actions.names)], some_days(8)
    )
    held_out = [market.prices.dates(purpose) for purpose in Purpose] if is_replayed else None
    # Without the columns that only repeat a setting.
    names = [name for name in records.dtype.names if not name.startswith("lambda_")]
    return [records[name].tobytes() for name in names], held_out, seen.shape


@cache
def bars():
    return read_prices(synthetic_bars(20, 900))


@cache
def trained(preset, overrides_as_json, is_evaluated):
    with tempfile.TemporaryDirectory() as folder:
        train(tiny_spec(preset, **json.loads(overrides_as_json)), folder)
        run = StoredRun.open(folder)
        metrics = pd.read_parquet(Path(folder, "metrics.parquet"), columns=["day_score"])
        files = sorted(file.name for file in Path(folder).rglob("*"))
        judged = evaluate(run).summary["policies"] if is_evaluated else None
        return run.weights, metrics.to_json(), files, judged


@pytest.mark.parametrize(("preset", "key"), CASES)
def test_a_setting_acts(preset, key, monkeypatch):
    monkeypatch.setitem(PRICE_PROCESSES, "bars", lambda spec: Replay(replace(spec, prices=bars())))
    optmm.fill_model(sellers_only)
    needed = next((each for keys, each in NEEDS.items() if key.startswith(keys)), {})
    usual = values_of(tiny_spec(preset, **needed).settings)[key]
    changed = needed | {key: OTHER_VALUE[key] if key in OTHER_VALUE else halved(usual)}
    if key.startswith(OF_THE_TRAINER):
        is_evaluated = key.startswith(("evaluation.", "baselines."))
        after, before = (trained(preset, json.dumps(x), is_evaluated) for x in (changed, needed))
        assert after != before
    else:
        is_replayed = key.startswith("replay.")
        assert played(preset, changed, is_replayed) != played(preset, needed, is_replayed)
