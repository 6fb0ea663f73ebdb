"""Limits and kill-switches. They stand outside the policy, and hold for every one."""

import math
from typing import Any

import numpy as np

from env.markets.venue.quotes import HAIR
from env.markets.venue.rules import Limits, Rules
from env.markets.venue.valuation import Option
from env.numerics.compiler import internal

SWITCHES = ("killed_loss", "killed_greek", "killed_stale")
# Trades stop at this share of a Greek's limit, so that only the market takes it past.
_HEADROOM = 2.0 / 3.0


@internal
def trip_switches(limits: Limits, outlook: Any, silence: float, record: Any) -> None:
    """Record which switches are on as a step begins. A loss holds until the day ends."""
    if outlook.wealth_at_open - outlook.wealth > limits.loss:
        outlook.is_stopped = 1.0
    record.killed_loss = outlook.is_stopped
    record.killed_greek = (
        abs(outlook.delta) > limits.delta
        or abs(outlook.gamma) > limits.gamma
        or abs(outlook.vega) > limits.vega
    )
    record.killed_stale = silence > limits.stale_seconds


@internal
def allowed_size(
    rules: Rules, outlook: Any, fair: Option, position: float, side: float, wanted: float
) -> float:
    """As much of a trade as the limits leave room for, in whole lots."""
    limits, units = rules.limits, side * rules.multiplier
    gamma = units * fair.day_gamma * rules.moves.underlying
    size = min(
        wanted,
        _room(position, side, limits.position),
        _room(outlook.delta, units * fair.delta, _HEADROOM * limits.delta),
        _room(outlook.gamma, gamma, _HEADROOM * limits.gamma),
        _room(outlook.vega, units * fair.vega, _HEADROOM * limits.vega),
    )
    return rules.lot * np.floor(max(size, 0.0) / rules.lot + HAIR)


@internal
def _room(held: float, slope: float, limit: float) -> float:
    return (limit - held * math.copysign(1.0, slope)) / abs(slope) if slope else math.inf
