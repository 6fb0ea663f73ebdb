"""The market of an evaluation: the run's own, changed by `--set`, `--prices` and `--stress`."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from env.dynamics.replay import Replay
from env.errors import InputError
from env.markets.kinds import make_market
from env.numerics.streams import Purpose
from env.settings.price_days import PriceDays
from env.settings.root import TRAINER_SECTIONS
from env.settings.spec import MarketSpec
from optmm.runs.idle_settings import warn_of_idle_settings
from optmm.runs.stored_run import StoredRun

_ONLY_FOR_TRAINING = TRAINER_SECTIONS - {"evaluation"} | {"baselines"}

logger = logging.getLogger("optmm")


def changed_market(
    run: StoredRun, overrides: Mapping[str, Any], prices: PriceDays | None
) -> MarketSpec:
    """A market in which the run's policy can act, on days that it has not seen."""
    spec = run.spec.surprised_by(dict(overrides))
    for key in overrides:
        if key.partition(".")[0] in _ONLY_FOR_TRAINING and key != "rollout.block_days":
            raise InputError(f"{key} only acts in training, so evaluate cannot --set it.")
    if prices is not None and spec.venue is not None:
        raise InputError("A venue has its own prices. `optmm backtest` plays it through real days.")
    seen = run.spec.prices
    if prices is not None and not (seen and np.array_equal(seen.prices, prices.prices)):
        if seen:  # a policy keeps the clock that it trained on
            prices = replace(prices, days_a_year=seen.days_a_year)
        spec = replace(spec, prices=_after_training(run, prices), prices_are_unseen=True)
    elif seen and any(key.endswith("_share") and key.startswith("replay.") for key in overrides):
        raise InputError("Another split of the replayed days would evaluate on training days.")
    make_market(spec)  # refuses, before Ray starts, what cannot be built
    warn_of_idle_settings(spec, overrides)
    return spec


def stressed_markets(spec: MarketSpec, names: Sequence[str]) -> dict[str, MarketSpec]:
    """The named stress scenarios. `all` stands for each one that applies to this market."""
    if not names:
        return {}
    from env.markets.stress import scenarios_of, stressed

    markets = {name: stressed(spec, name) for name in names if name != "all"}
    refusals = []
    for name in scenarios_of(spec) if "all" in names else ():
        try:
            markets[name] = stressed(spec, name)
        except InputError as refusal:
            refusals.append(refusal)
    if not markets:
        raise refusals[0]
    for reason in refusals:
        logger.info("Left out: %s", reason)
    return markets


def _after_training(run: StoredRun, prices: PriceDays) -> PriceDays:
    replay = run.market.prices
    if not isinstance(replay, Replay):
        return prices
    last_seen = max(replay.dates(Purpose.TRAINING) + replay.dates(Purpose.VALIDATION))
    first = int(np.searchsorted(prices.dates, last_seen, side="right"))
    if first == len(prices.dates):
        raise InputError(
            f"--prices ends on {prices.dates[-1]}, and the run has seen the days up to "
            f"{last_seen}. Evaluation needs later ones."
        )
    if first:
        logger.info("Leaving out the %d days up to %s, where training ended.", first, last_seen)
    return replace(prices, dates=prices.dates[first:], prices=prices.prices[first:])
