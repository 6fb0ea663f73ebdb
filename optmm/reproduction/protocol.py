"""The runs of a reproduction: each budget, for the full method and each ablation, on each seed."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

from env.errors import InputError
from env.markets.inputs import make_spec
from optmm.runs.feasibility import require_trainable

FULL = "full"
EPISODES = 8  # the length of the paper's run, and of the window in which any run is measured

# The paper's table of settings. They are spelt out, so that no change of a default reaches them.
_PAPER_METHOD = {
    "market.steps": 780,
    "heston.correlation": -0.5,
    "surface.maturity_days": [7, 14, 21, 30, 60, 90],
    "surface.strikes": 21,
    "surface.reach": 0.35,
    "flow.intensity": 0.8,
    "flow.sensitivity": 35.0,
    "flow.moneyness_decay": 0.25,
    "action.spread_scale": 0.1,
    "penalty.lambda_shape": [0.0, 0.5],
    "penalty.lambda_arb": [0.0, 0.05],
    "penalty.lambda_cvar": [0.01, 0.01],
    "penalty.temperature": 1e-3,
    "cvar.estimator": "sampled",
    "cvar.scenarios": [16, 64],
    "cvar.level": 0.05,
    "cvar.temperature": 1e-3,
    "shield.enabled": False,
    "dual.mode": "action",
    "network.hidden": [64, 64],
    "network.std_range": [1e-3, 0.5],
    "warm_start.steps": 800,
    "warm_start.teacher": "anchor",
    "pathwise.iterations": 0,
    "ppo.clip": 0.2,
    "ppo.value_weight": 0.5,
    "ppo.entropy_weight": 1e-3,
    "ppo.gradient_clip": 1.0,
}
_LOGGING = {"log.step_days": 1, "log.checkpoint_every": 1000, "log.report": False}

BUDGETS: dict[str, dict[str, Any]] = {
    "paper": {
        "run.iterations": EPISODES,
        "rollout.days": 1,
        "ppo.learning_rate": [3e-4, 3e-4],
        "ppo.gamma": 0.99,
        "ppo.gae_lambda": 0.95,
        # The paper leaves these two open. They are those that usually go with its other values.
        "ppo.epochs": 10,
        "ppo.minibatch_size": 64,
    },
    # An action here has no later effect, so the paper's long horizon only slows learning.
    "converged": {
        "run.iterations": 48,
        "rollout.days": 10,
        "ppo.learning_rate": [2e-3, 1e-4],
        "ppo.gamma": 0.0,
        "ppo.gae_lambda": 0.0,
        "ppo.epochs": 4,
        "ppo.minibatch_size": 1024,
    },
}
VARIANTS: dict[str, dict[str, Any]] = {
    FULL: {},
    # In the paper's mode, the dual action would still put a price on arbitrage.
    "no-arbitrage-penalty": {"penalty.lambda_arb": [0.0, 0.0], "dual.mode": "pid"},
    "no-cvar": {"penalty.lambda_cvar": [0.0, 0.0]},
    "no-warm-start": {"warm_start.steps": 0},
}
_NOT_TO_BE_SET = ("run.seed", "market.kind", "cluster.", "log.", "constraints.")


class Experiment(NamedTuple):
    """One run of the protocol: a key of `BUDGETS`, a key of `VARIANTS`, and a seed."""

    budget: str
    variant: str
    seed: int
    overrides: dict[str, Any]  # of the `paper` preset

    @property
    def folder(self) -> str:
        return f"runs/{self.budget}/{self.variant}/seed-{self.seed}"


def plan(seeds: int, departures: Mapping[str, Any]) -> list[Experiment]:
    """Every run, checked. `departures` are settings that replace the protocol's in all of them."""
    for key in departures:
        if key.startswith(_NOT_TO_BE_SET):
            raise InputError(f"reproduce chooses {key} itself, so it cannot --set it.")
    experiments = []
    for budget, variant in itertools.product(BUDGETS, VARIANTS):
        protocol = _PAPER_METHOD | _LOGGING | BUDGETS[budget]
        overrides = protocol | dict(departures) | VARIANTS[variant]
        spec = make_spec("paper", overrides=overrides)
        require_trainable(spec)
        if spec.settings.run.iterations < EPISODES:
            raise InputError(f"The claims need a run.iterations of at least {EPISODES}.")
        for seed in range(seeds):
            experiments.append(Experiment(budget, variant, seed, overrides | {"run.seed": seed}))
    return experiments
