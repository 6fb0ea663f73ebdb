"""The venue's controls: the desk's six, and those that a real board needs."""

from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import inlined
from env.settings.actions import ActionMap, Controls, squash_one
from env.settings.venue import VenueActionSection
from env.settings.venue_file import Typical

RIVALS_ALPHA = 0.05  # the alpha at which our half-spread is the rivals' likely one
# What rho_shift and psi_scale add to the log vol, one standard deviation from the forward. These
# are eSSVI's slopes at a psi of 0.7.
SKEW_SLOPE, CURVATURE_SLOPE = 0.35, 0.12
LEANS = ("theta_scale", "near_scale", "far_scale", "rho_shift", "psi_scale")  # they move the mid
_MOST_LEAN = 0.3  # in log vol


class VenueControls(NamedTuple):
    """The defaults are neutral: the maker's own estimate, with the rivals' likely spread."""

    alpha: float = RIVALS_ALPHA
    hedge: float = 1.0
    psi_scale: float = 1.0
    rho_shift: float = 0.0
    dual: float = 1e-3
    theta_scale: float = 1.0
    near_scale: float = 1.0  # this and the next: further factors on variance, by maturity
    far_scale: float = 1.0
    near_spread: float = 1.0  # this and the next two: factors on the half-spread
    far_spread: float = 1.0
    wing_spread: float = 1.0
    caution: float = 0.0  # added to it, in standard deviations of the estimate's error
    widening: float = 0.0  # of the side that adds to a full position, in the rivals' half-spreads
    size: float = 0.5  # as a share of the largest quote
    peg: float = 0.0  # how far our quotes move from our own prices to the rivals'


assert VenueControls._fields[: len(Controls._fields)] == Controls._fields


class VenueActions(ActionMap):
    """An `ActionMap` with the venue's names."""

    __slots__ = ()

    @property
    def neutral(self) -> VenueControls:
        return VenueControls()


def make_venue_actions(settings: VenueActionSection, typical: Typical) -> VenueActions:
    """The surface's ranges follow the rivals' spread, so a raw action means the same anywhere."""
    lean = min(settings.lean * typical.half_spread / typical.vol, _MOST_LEAN)
    level, bend = (1.0 - 2.0 * lean, 1.0 + 2.0 * lean), min(0.5 * lean / CURVATURE_SLOPE, 0.9)
    ranges = {
        "alpha": (0.0, settings.alpha_max),
        "psi_scale": (1.0 - bend, 1.0 + bend),
        "rho_shift": (-lean / SKEW_SLOPE, lean / SKEW_SLOPE),
        **dict.fromkeys(("theta_scale", "near_scale", "far_scale"), level),
        **dict.fromkeys(("near_spread", "far_spread", "wing_spread"), (0.2, 3.0)),
        "caution": (0.0, 4.0),
        "widening": (0.0, 8.0),
    }
    low, high = np.array([ranges.get(name, (0.0, 1.0)) for name in VenueControls._fields]).T.copy()
    return VenueActions(low, high - low, np.ones(len(low)))


@inlined
def controls_of(actions: ActionMap, raw: Floats, out: Floats) -> VenueControls:
    """One raw action as controls, which are also written to `out`."""
    for i in range(len(raw)):
        out[i] = squash_one(actions, raw, i)
    return VenueControls(
        out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7], out[8], out[9], out[10],
        out[11], out[12], out[13], out[14],
    )  # fmt: skip
