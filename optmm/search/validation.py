"""How trials are judged: all in one market, on the same days, by the same score."""

import math
from collections.abc import Mapping
from typing import Any

from env.markets.kinds import make_market
from env.numerics.arrays import Floats
from env.numerics.streams import Days
from env.policies.rollout import Policy, play_days
from env.policies.tuning import TRAINER_SECTIONS
from env.settings.spec import MarketSpec

# A trial is scored after these many eighths of its iterations.
CHECKS = (1, 2, 4, 8)

# A policy cannot act without its own action ranges, caps and shield. The rest is the market's.
_MAKER_SECTIONS = TRAINER_SECTIONS | {"action", "caps", "shield", "baselines"}


def checks_due(iteration: int, iterations: int) -> int:
    """How many scores a trial has after this iteration.

    >>> [checks_due(iteration, 8) for iteration in range(9)]
    [0, 1, 2, 2, 3, 3, 3, 3, 4]
    """
    return sum(iteration >= math.ceil(iterations * check / CHECKS[-1]) for check in CHECKS)


def changes_market(key: str) -> bool:
    return key.partition(".")[0] not in _MAKER_SECTIONS


def judging_spec(start: MarketSpec, overrides: Mapping[str, Any]) -> MarketSpec:
    """The starting market with a trial's maker in it: training in an easier one wins nothing."""
    return start.with_overrides(
        {key: overrides[key] for key in overrides if not changes_market(key)}
    )


def play(
    start: MarketSpec, overrides: Mapping[str, Any], policy: Policy, days: Days
) -> dict[str, Floats]:
    """The day summaries of a trial's policy in the starting market."""
    return play_days(make_market(judging_spec(start, overrides)), policy, days)
