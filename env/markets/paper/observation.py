"""What the paper's maker sees."""

from typing import NamedTuple

from env.markets import features
from env.markets.features import MARKET_FEATURES, ObservationScales
from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import inlined
from env.pricing.essvi import Surface
from env.settings.actions import ActionMap, Controls

_CONTROLS_AT = len(MARKET_FEATURES)
_PNL_UNIT = 100.0


class VisibleState(NamedTuple):
    """The market at a time t, and the step that led to it."""

    t: int
    spot: Floats  # the day's path, of which only times up to t are read
    estimate: Surface
    controls: Controls
    pnl_so_far: float


def observation_names(actions: ActionMap, sees_pnl: bool) -> tuple[str, ...]:
    pnl = ["pnl_so_far"] if sees_pnl else []
    return (*MARKET_FEATURES, *features.last_action_features(actions), *pnl)


@inlined
def observe(
    scales: ObservationScales,
    actions: ActionMap,
    visible: VisibleState,
    variance: float,
    out: Floats32,
) -> float:
    """Write the observation. Takes and returns the realised variance, as `observe_market`."""
    features.observe_controls(actions, visible.controls, out[_CONTROLS_AT:])
    if len(out) > _CONTROLS_AT + len(actions.low):
        out[-1] = features.bounded(visible.pnl_so_far / _PNL_UNIT)
    return features.observe_market(scales, visible.spot, visible.t, visible.estimate, variance, out)
