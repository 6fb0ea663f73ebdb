"""The user's quoting rules: from observations by name to controls by name, in their own units."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from env.markets.base import Market
from env.numerics.arrays import Floats, Floats32
from env.parts.calls import Named, OwnCode
from env.parts.registry import Registry
from env.policies.baselines import Baseline, Parameters
from env.policies.rollout import Policy
from env.settings.actions import DUAL

POLICIES: Registry[OwnCode] = Registry("policy")

_STEEPNESS = 2.0  # so that the tuner's first step, of 0.5, covers about a quarter of a range

logger = logging.getLogger("optmm")


class OwnPolicy:
    """A rule as the market's `Policy`. One with memory starts afresh at each open."""

    def __init__(self, code: OwnCode, market: Market, **parameters: float) -> None:
        self._code, self._market, self._parameters = code, market, parameters
        self._call: Callable[..., Any] | None = None
        self._has_warned: set[str] = set()

    def __call__(self, observations: Floats32) -> Floats:
        market = self._market
        if self._code.has_memory and market.time == market.steps:
            raise self._code.error("has memory, so the network cannot copy it as a teacher")
        if self._call is None or market.time == 0:
            self._call = self._code.fresh(**self._parameters)
        columns = observations.T.astype(np.float64, order="C")
        chosen = self._call(Named(zip(market.observation_names, columns, strict=True)))
        return market.actions.raw(self._controls(chosen, len(observations)))

    def _controls(self, chosen: Any, days: int) -> Floats:
        code, names = self._code, self._market.actions.names
        if not isinstance(chosen, Mapping):
            raise code.error(
                f"returned {type(chosen).__name__}, where a dict of controls is needed, such as "
                '{"alpha": 0.05}'
            )
        controls = np.tile(self._market.actions.neutral[: len(names)], (days, 1))
        for name, given in chosen.items():
            if name not in names:
                raise code.error(f"returned {name!r}, and the controls are {', '.join(names)}")
            values = code.numbers(given, (days,), f"`{name}`")
            controls[:, names.index(name)] = self._within_range(name, values)
        return controls

    def _within_range(self, name: str, values: Floats) -> Floats:
        actions = self._market.actions
        index = actions.names.index(name)
        low = actions.low[index]
        high = np.inf if index == DUAL else low + actions.span[index]
        held = np.clip(values, low, high)
        # A baseline meets its ranges' ends while it is tuned, which is no news.
        if not (self._parameters or name in self._has_warned or np.allclose(held, values)):
            self._has_warned.add(name)
            logger.warning(
                "The %s %r asked for `%s` = %.4g. It is held within its range, %.4g to %.4g.",
                *(self._code.kind, self._code.name, name),
                *(values[np.abs(held - values).argmax()], low, high),
            )
        return held


@dataclass(frozen=True)
class _Ranged:
    """A rule whose parameters each have a range, which the tuner sees as unbounded."""

    code: OwnCode
    ranges: Mapping[str, tuple[float, float]]

    def start(self, market: Market) -> Parameters:
        return dict.fromkeys(self.ranges, 0.0)

    def in_own_units(self, parameters: Parameters) -> Parameters:
        return {
            name: low + (high - low) * float(expit(_STEEPNESS * parameters[name]))
            for name, (low, high) in self.ranges.items()
        }

    def build(self, market: Market, parameters: Parameters) -> Policy:
        return OwnPolicy(self.code, market, **self.in_own_units(parameters))


def own_baseline(code: OwnCode, ranges: Mapping[str, Any]) -> Baseline:
    """A rule whose keyword parameters are tuned, each between the two ends of its range."""
    checked = {}
    for name, ends in ranges.items():
        try:
            low, high = map(float, ends)
        except (TypeError, ValueError):
            low = high = np.nan
        if not -np.inf < low < high < np.inf:
            raise code.error(f"gives {name}={ends!r}, where a range is needed, such as (0.0, 0.1)")
        checked[name] = low, high
    ranged = _Ranged(code, checked)
    return Baseline(ranged.start, ranged.build, ranged.in_own_units)
