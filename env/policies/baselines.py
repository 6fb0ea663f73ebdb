"""The classical policies that a learned one is compared with, by name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from env.markets.base import Market
from env.parts.registry import Registry
from env.policies import filtering, inventory, venue_filter, venue_rules
from env.policies.responses import Parameters
from env.policies.rollout import Policy


@dataclass(frozen=True)
class Baseline:
    """`start` gives the parameters to tune, unbounded and scaled so that 0.5 is a fair step.

    With `many_starts`, `build` also takes arrays with a value a day, and is tuned by evolution.
    `includes` names simpler baselines, each with what turns its parameters into this one's.
    """

    start: Callable[[Market], Parameters]
    build: Callable[[Market, Any], Policy]
    in_own_units: Callable[[Parameters], Parameters] = dict
    many_starts: Sequence[Parameters] = ()
    includes: Mapping[str, Callable[[Parameters], Parameters]] = field(default_factory=dict)
    is_refined: bool = False  # whether its evolution goes on with bolder trials


def fixed_action(market: Market, raw: Parameters) -> Policy:
    """Always the anchor's action, with the raw coordinates that `raw` names replaced."""
    anchor = zip(market.actions.names, market.actions.raw({}), strict=True)
    action = np.array([raw.get(name, value) for name, value in anchor])
    return lambda observations: np.tile(action, (len(observations), 1))


def _middle_of_ranges(market: Market) -> Parameters:
    return {name: 0.0 for name in market.actions.names if name != "dual"} | {"alpha": -1.0}


BASELINES = Registry(
    "baseline",
    {
        "anchor": Baseline(start=lambda market: {}, build=fixed_action),
        "constant": Baseline(start=_middle_of_ranges, build=fixed_action),
        "inventory": Baseline(
            start=lambda market: inventory.START, build=inventory.inventory_policy
        ),
        "filter": Baseline(
            lambda market: filtering.START, filtering.filter_policy, many_starts=[filtering.START]
        ),
        "join": Baseline(start=lambda market: venue_rules.JOIN, build=venue_rules.join_policy),
    },
)
_ON_A_VENUE = {
    "constant": Baseline(start=lambda market: venue_rules.CONSTANT, build=fixed_action),
    "inventory": Baseline(lambda market: venue_rules.INVENTORY, venue_rules.inventory_policy),
    "filter": Baseline(
        venue_filter.first_start,
        venue_filter.filter_policy,
        many_starts=venue_filter.STARTS,
        includes={"inventory": venue_filter.from_inventory},
        is_refined=True,
    ),
}


def find_baseline(market: Market, name: str) -> Baseline:
    """The baseline of this name, which may be one of the user's."""
    if market.spec.venue is not None and name in _ON_A_VENUE:
        return _ON_A_VENUE[name]
    return BASELINES.find(name, market.spec.carried_parts, "warm_start.teacher")


def baseline_names(market: Market) -> list[str]:
    """The baselines that ship for this market, and then the user's."""
    own = BASELINES.own_names(market.spec.carried_parts)
    return list(dict.fromkeys([*market.baselines, *own]))
