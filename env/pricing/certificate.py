"""Exact conditions for an eSSVI surface to be free of static arbitrage at every strike.

With P = psi * sqrt(theta), a slice has no butterfly if P(1+|rho|) < 4 and P^2(1+|rho|) <= 4 theta
(Gatheral and Jacquier). Two slices with theta2 > theta1 do not cross when both of these hold:

    |rho2 P2 - rho1 P1| <= P2 - P1
    P2/theta2 <= P1/theta1,  or  (rho2 P2 - rho1 P1)^2 <= (theta2 - theta1)(psi2^2 - psi1^2)
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from env.numerics.compiler import inlined, kernel
from env.pricing.essvi import Surface

_ROUNDING = 1e-14  # two slices at the wing cap have the same P, and so no room at all


class Certificate(NamedTuple):
    butterfly: NDArray[np.bool_]  # a slice: True where it passes
    calendar: NDArray[np.bool_]  # a pair of adjacent slices

    @property
    def holds(self) -> bool:
        return bool(self.butterfly.all() and self.calendar.all())


class CalendarRoom(NamedTuple):
    """Two slices do not cross when |skew_step| <= room."""

    wing_step: float  # P2 - P1
    skew_step: float  # rho2 P2 - rho1 P1
    room: float


def certify(surface: Surface) -> Certificate:
    """Which slices, and which pairs of slices, pass the conditions."""
    surface = Surface(*(np.array(values, dtype=np.float64) for values in surface))
    slices = range(len(surface.theta))
    return Certificate(
        np.array([no_butterfly(surface, m) for m in slices], dtype=bool),
        np.array([no_calendar(surface, m) for m in slices[:-1]], dtype=bool),
    )


@inlined
def no_butterfly(surface: Surface, m: int) -> bool:
    """Whether slice m has a non-negative density."""
    theta, psi, tilt = surface.theta[m], surface.psi[m], 1.0 + abs(surface.rho[m])
    is_slice = theta > 0.0 and psi >= 0.0 and tilt < 2.0
    return is_slice and psi * math.sqrt(theta) * tilt < 4.0 and psi * psi * tilt <= 4.0


@inlined
def calendar_room(surface: Surface, m: int) -> CalendarRoom:
    """Both calendar conditions between slices m and m + 1, as one bound."""
    near_theta, far_theta = surface.theta[m], surface.theta[m + 1]
    near_psi, far_psi = surface.psi[m], surface.psi[m + 1]
    near_wing, far_wing = near_psi * math.sqrt(near_theta), far_psi * math.sqrt(far_theta)
    room = wing_step = far_wing - near_wing
    if not far_theta > near_theta:
        room = -1.0
    elif far_wing * near_theta > near_wing * far_theta:
        room = min(room, math.sqrt((far_theta - near_theta) * (far_psi**2 - near_psi**2)))
    return CalendarRoom(wing_step, surface.rho[m + 1] * far_wing - surface.rho[m] * near_wing, room)


@inlined
def no_calendar(surface: Surface, m: int) -> bool:
    """Whether slice m + 1 lies above slice m at every strike."""
    pair = calendar_room(surface, m)
    return abs(pair.skew_step) <= pair.room + _ROUNDING


@kernel
def is_arbitrage_free(surface: Surface) -> bool:
    """Whether every slice and every pair passes."""
    for m in range(len(surface.theta)):
        if not no_butterfly(surface, m) or (m > 0 and not no_calendar(surface, m - 1)):
            return False
    return True
