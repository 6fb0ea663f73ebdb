"""Runs a policy through whole days, into arrays of time by day."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from env.markets.base import Market
from env.markets.records import scalar_totals
from env.numerics import over_steps
from env.numerics.arrays import Floats, Floats32, Records
from env.numerics.streams import Days
from env.policies.learned import LearnedPolicy

# Observations of shape [days, features] to raw actions of shape [days, actions].
Policy = Callable[[Floats32], np.ndarray]


class Rollout(NamedTuple):
    observations: Floats32  # [steps, days, features]: what each action was chosen on
    records: Records  # [steps, days]


def run_days(market: Market, policy: Policy, days: Days) -> Rollout:
    """Play the days side by side, from the open to the close."""
    features = len(market.observation_names)
    observations = np.empty((market.steps + 1, len(days), features), np.float32)
    records = np.empty((market.steps, len(days)), market.record)
    market.open(days, observations[0])
    as_actor = getattr(policy, "as_actor", None)
    if as_actor and market.can_play() and (actor := as_actor(len(days))):
        market.play(actor, records, observations)
    else:
        for t in range(market.steps):
            market.step(policy(observations[t]), records[t], observations[t + 1])
    return Rollout(observations[:-1], records)


def summarise_days(market: Market, records: Records) -> dict[str, Floats]:
    """A value a day of each scalar: the sum of what accrues, and the mean of the rest.

    `drawdown` is the day's deepest fall of P&L from its peak, and `source` its price path.
    `cost_NAME` is a constraint's mean cost a step, and `rms_NAME` the size of a Greek held.
    """
    costs = {name: market.by_day(cost) for name, cost in market.costs(records).items()}
    records = market.by_day(records)
    steps, days = records.shape
    totals = scalar_totals(records)
    summary = {
        name: total if name in market.summed else total / steps for name, total in totals.items()
    }
    del summary["step"]
    summary |= {f"cost_{name}": over_steps.mean(cost) for name, cost in costs.items()}
    summary |= {f"rms_{name}": over_steps.root_mean_square(records[name]) for name in market.held}
    return summary | {
        "drawdown": over_steps.deepest_fall(records["pnl"]),
        "steps": np.full(days, steps),
        "source": np.repeat(market.paths.source, market.sessions).astype(np.float64),
    }


def play_days(market: Market, policy: Policy, days: Days) -> dict[str, Floats]:
    """The summaries of any number of days, in bounded memory."""
    first, last, sessions = days.indices.start, days.indices.stop, market.sessions
    episodes = replace(days, indices=range(first // sessions, math.ceil(last / sessions)))
    blocks = (days if sessions == 1 else episodes).split(market.spec.settings.rollout.block_days)
    played = join(
        market.map(
            lambda own, block: summarise_days(own, run_days(own, policy, block).records),
            blocks,
            in_turn=type(policy) is not LearnedPolicy or not market.can_play(),
        )
    )
    return {name: values[first % sessions :][: len(days)] for name, values in played.items()}


def join(parts: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Columns with the same names, end to end. Those of a lone part are not copied."""
    if len(parts) == 1:
        return dict(parts[0])
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
