"""The deterministic policy beside the baselines, all on the same unseen days."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import safetensors.numpy

from cluster.connection import connect
from cluster.mapping import map_tasks
from env.markets.kinds import make_market
from env.numerics.arrays import Floats
from env.numerics.streams import Days, Purpose
from env.policies.baselines import BASELINES, Parameters
from env.policies.learned import LearnedPolicy
from env.policies.rollout import Policy, join, play_days
from env.risk.scoring import Interval, paired_interval, score
from env.risk.tail import empirical_tail
from env.settings.spec import MarketSpec
from env.settings.training import ScoreSection
from optmm.runs.baselines import tuned_baselines
from optmm.runs.stored_run import StoredRun

LEARNED = "learned"
DaySummaries = dict[str, Floats]  # from `env.policies.rollout.summarise_days`

_GROUPS = {"ledger": "ledger_", "greeks": "rms_", "costs": "cost_"}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`policies` has `learned` first. `scenario` names the stress, if there was one."""

    policies: dict[str, DaySummaries]
    rule: ScoreSection
    seed: int
    scenario: str | None = None

    @property
    def days(self) -> int:
        return len(self.policies[LEARNED]["pnl"])

    @cached_property
    def leads(self) -> dict[str, Interval]:
        """The learned score less each baseline's."""
        learned = self.policies[LEARNED]
        return {
            name: paired_interval(learned["pnl"], days["pnl"], learned["source"], self.rule)
            for name, days in self.policies.items()
            if name != LEARNED
        }

    @property
    def closest_rival(self) -> tuple[str, Interval]:
        """The baseline with the best score, and the lead over it."""
        return min(self.leads.items(), key=lambda pair: pair[1].mean)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `optmm evaluate --json` prints. VaR and CVaR are losses."""
        return {
            "days": self.days,
            "price_paths": len(set(self.policies[LEARNED]["source"])),
            "seed": self.seed,
            "policies": {name: _measures(days, self.rule) for name, days in self.policies.items()},
            "paired": {name: lead._asdict() for name, lead in self.leads.items()},
        }


class _Contest(NamedTuple):
    spec: MarketSpec
    weights: bytes
    baselines: dict[str, Parameters]


def evaluate(
    run: StoredRun, days: int | None = None, seed: int = 0, workers: int = 0
) -> Evaluation:
    """On the run's own market, and by default on `evaluation.days` days."""
    spec = run.spec.with_overrides({"evaluation.days": days}) if days else run.spec
    return evaluate_scenarios(run, {None: spec}, seed, workers)[0]


def evaluate_scenarios(
    run: StoredRun, markets: Mapping[str | None, MarketSpec], seed: int = 0, workers: int = 0
) -> list[Evaluation]:
    """One evaluation a market. The baselines are tuned on the run's own, as the policy was."""
    run.policy  # noqa: B018  (refuses a damaged one before any work)
    evaluations, wait_seconds = [], run.spec.settings.cluster.wait_seconds
    with connect(workers, wait_seconds=wait_seconds) if workers else contextlib.nullcontext():
        baselines = tuned_baselines(run.market, run.market.baselines, run.folder, workers)
        for scenario, spec in markets.items():
            days = Days(seed, Purpose.EVALUATION, 0, range(spec.settings.evaluation.days))
            shares = days.split(_share(spec, len(days), workers))
            parts = map_tasks(_play, _Contest(spec, run.weights, baselines), shares, workers)
            policies = {name: join([part[name] for part in parts]) for name in parts[0]}
            evaluations.append(Evaluation(policies, spec.settings.score, seed, scenario))
    return evaluations


def _share(spec: MarketSpec, days: int, workers: int) -> int:
    """Whole blocks, so that the result does not depend on the number of workers."""
    block = spec.settings.rollout.block_days
    return block * math.ceil(days / block / max(workers, 1))


def _play(contest: _Contest, days: Days) -> dict[str, DaySummaries]:
    market = make_market(contest.spec)
    policies: dict[str, Policy] = {
        LEARNED: LearnedPolicy(safetensors.numpy.load(contest.weights)),
        **{name: BASELINES[name].build(market, each) for name, each in contest.baselines.items()},
    }
    return {name: play_days(market, policy, days) for name, policy in policies.items()}


def _measures(days: Mapping[str, Floats], rule: ScoreSection) -> dict[str, Any]:
    pnl = days["pnl"]
    tail = empirical_tail(pnl, rule.tail_level)
    groups = {
        group: {
            name.removeprefix(prefix): float(values.mean())
            for name, values in days.items()
            if name.startswith(prefix)
        }
        for group, prefix in _GROUPS.items()
    }
    return {
        "pnl_mean": float(pnl.mean()),
        "pnl_sd": float(pnl.std()),
        "pnl_var": tail.var,
        "pnl_cvar": tail.cvar,
        "score": score(pnl, rule),
        "pnl_quote_per_step": float(days["pnl_quote"].sum() / days["steps"].sum()),
        "arbitrage_steps": int(days["arbitrage"].sum()),
        "drawdown": float(days["drawdown"].mean()),
        "fills": float(days["fills"].mean()),
        **{group: values for group, values in groups.items() if values},
    }
