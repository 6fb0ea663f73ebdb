"""Plays the learned policy, the user's rules and the baselines through one recording."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from env.data.history import History
from env.dynamics.venue.tape import World
from env.errors import InputError
from env.fitting.venue.recorded import recorded_world
from env.markets.venue.market import VenueMarket
from env.parts.calls import OwnCode
from env.policies.baselines import find_baseline
from env.policies.own import OwnPolicy
from env.policies.rollout import Policy
from env.settings.spec import MarketSpec
from env.settings.venue import VenueSettings
from optmm.backtesting.matching import Setting, doubts_about_length, doubts_about_settlement
from optmm.backtesting.replay import Replay
from optmm.backtesting.result import Backtest
from optmm.evaluation.result import LEARNED
from optmm.runs.baselines import playable_baselines, tuned_baselines
from optmm.runs.stored_run import StoredRun

_ACT_ON_A_RECORDING = ("execution.", "limits.", "costs.", "score.", "market.step_seconds")


def play_recording(
    run: StoredRun,
    history: History,
    setting: Setting,
    rules: Mapping[str, OwnCode],
    overrides: Mapping[str, Any],
    seed: int = 0,
) -> Backtest:
    """The baselines keep the parameters that they were tuned to in the run's own simulation."""
    for key in overrides:
        if not key.startswith(_ACT_ON_A_RECORDING):
            raise InputError(f"{key} does not act on a recording, so backtest cannot --set it.")
    spec = replace(run.spec.with_overrides(dict(overrides)), venue=setting.venue)
    learned, names = run.policy, playable_baselines(run.market)
    if taken := sorted(rules.keys() & {LEARNED, *names}):
        raise InputError(f"A policy cannot be called {taken[0]!r}: another has that name.")
    tuned = tuned_baselines(run.market, names, run.folder)

    @cache
    def world_at(latency: float) -> World:
        step_seconds = spec.settings.market.step_seconds
        return recorded_world(setting.venue, history, setting.start, step_seconds, latency, seed)

    def play(spec: MarketSpec) -> dict[str, Replay]:
        assert isinstance(spec.settings, VenueSettings)
        market = VenueMarket(spec, world := world_at(spec.settings.execution.latency))
        policies: dict[str, Policy] = {LEARNED: learned}
        policies |= {name: OwnPolicy(rule, market) for name, rule in rules.items()}
        policies |= {name: find_baseline(market, name).build(market, tuned[name]) for name in names}
        return {name: Replay.of(market, world, policy) for name, policy in policies.items()}

    replays = play(spec)
    sensitivity = {
        f"{key}={value:.6g}": {
            name: float(each.steps["pnl"].sum())
            for name, each in play(spec.with_overrides({key: value})).items()
        }
        for key, value in _changes(replays[LEARNED].market)
    }
    days = len(replays[LEARNED].daily("pnl"))
    warnings = [*history.reading.warnings, *setting.warnings, *doubts_about_length(days)]
    warnings += doubts_about_settlement(replays[LEARNED].world)
    return Backtest(history, replays, spec.settings.score, sensitivity, warnings)


def _changes(market: VenueMarket) -> list[tuple[str, float]]:
    """Other values of what a recording cannot show."""
    rules = market.rules
    others = {
        "execution.queue_share": (rules.queue_share, (0.0, 0.5, 1.0)),
        "execution.latency": (rules.latency, (1.0, 10.0)),
        "costs.fee": (rules.costs.fee, (0.0, 3.0 * rules.costs.fee)),
    }
    return [(key, each) for key, (own, values) in others.items() for each in values if each != own]
