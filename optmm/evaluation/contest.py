"""Plays the learned policy, the user's rules and the baselines, all on the same unseen days."""

import contextlib
import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import safetensors.numpy

from cluster.connection import connect
from cluster.mapping import map_tasks
from env.errors import InputError
from env.markets.base import Market
from env.markets.kinds import make_market
from env.numerics.streams import Days, Purpose
from env.parts.calls import OwnCode
from env.parts.shipping import Parcel, pack
from env.policies.baselines import BASELINES, Parameters, find_baseline
from env.policies.filtering import clairvoyant_policy
from env.policies.learned import LearnedPolicy
from env.policies.own import OwnPolicy
from env.policies.rollout import Policy, join, play_days
from env.settings.spec import MarketSpec
from optmm.evaluation.result import LEARNED, DaySummaries, Evaluation
from optmm.runs.baselines import playable_baselines, tuned_baselines
from optmm.runs.stored_run import StoredRun


class _Contest(NamedTuple):
    spec: MarketSpec
    weights: bytes | None
    rules: Mapping[str, OwnCode | Parcel]
    baselines: dict[str, Parameters]
    references: tuple[str, ...]


def evaluate(
    run: StoredRun, days: int | None = None, seed: int = 0, workers: int = 0
) -> Evaluation:
    """A run's policy and the baselines in its own market, by default on `evaluation.days` days."""
    spec = run.spec.with_overrides({"evaluation.days": days}) if days else run.spec
    return evaluate_scenarios(run, {None: spec}, seed, workers)[0]


def evaluate_scenarios(
    run: StoredRun | None,
    markets: Mapping[str | None, MarketSpec],
    seed: int = 0,
    workers: int = 0,
    rules: Mapping[str, OwnCode] | None = None,
    only: str | None = None,
) -> list[Evaluation]:
    """One evaluation a market. The baselines are tuned where the policy was trained: in the run's
    own market, or with no run in the first of these. With `only`, that baseline alone plays, and
    nothing is kept with the run."""
    if run is not None:
        run.policy  # noqa: B018  (refuses a damaged one before any work)
    home = run.market if run else make_market(next(iter(markets.values())).as_expected())
    names, rules = [only] if only else playable_baselines(home), rules or {}
    references = () if only else home.references
    if taken := sorted(rules.keys() & {LEARNED, *names, *home.references}):
        raise InputError(f"A policy cannot be called {taken[0]!r}: another has that name.")
    sent = {
        name: pack(code, f"policy {name!r}") if workers else code for name, code in rules.items()
    }
    evaluations, wait_seconds = [], home.spec.settings.cluster.wait_seconds
    with connect(workers, wait_seconds=wait_seconds) if workers else contextlib.nullcontext():
        baselines = tuned_baselines(home, names, run.folder if run and not only else None, workers)
        shown = {name: find_baseline(home, name).in_own_units(baselines[name]) for name in names}
        for scenario, spec in markets.items():
            days = Days(seed, Purpose.EVALUATION, 0, range(spec.settings.evaluation.days))
            contest = _Contest(spec, run.weights if run else None, sent, baselines, references)
            parts = map_tasks(_play, contest, days.split(_share(spec, len(days), workers)), workers)
            policies = {name: join([part[name] for part in parts]) for name in parts[0]}
            told = {name: policies.pop(name) for name in references}
            contested = (policies, spec.settings.score, seed, scenario, shown)
            evaluations.append(Evaluation(*contested, currency=spec.currency, references=told))
    return evaluations


def _share(spec: MarketSpec, days: int, workers: int) -> int:
    """Whole blocks, so that the result does not depend on the number of workers."""
    block = spec.settings.rollout.block_days
    return block * math.ceil(days / block / max(workers, 1))


def _play(contest: _Contest, days: Days) -> dict[str, DaySummaries]:
    market = make_market(contest.spec)
    # Block by block, so that a venue draws each world once for all the policies.
    blocks = days.split(contest.spec.settings.rollout.block_days * market.sessions)
    is_users = bool(contest.rules or BASELINES.own_names(contest.spec.carried_parts))
    policies_on = functools.cache(lambda own: _policies(contest, own))

    def play(own: Market, block: Days) -> dict[str, DaySummaries]:
        return {name: play_days(own, each, block) for name, each in policies_on(own).items()}

    parts = market.map(play, blocks, in_turn=is_users)
    return {name: join([part[name] for part in parts]) for name in parts[0]}


def _policies(contest: _Contest, market: Market) -> dict[str, Policy]:
    policies: dict[str, Policy] = {}
    if contest.weights is not None:
        policies[LEARNED] = LearnedPolicy(safetensors.numpy.load(contest.weights))
    for name, rule in contest.rules.items():
        policies[name] = OwnPolicy(rule.open() if isinstance(rule, Parcel) else rule, market)
    for name, parameters in contest.baselines.items():
        policies[name] = find_baseline(market, name).build(market, parameters)
    for name in contest.references:
        policies[name] = clairvoyant_policy(market, contest.baselines["filter"])
    return policies
