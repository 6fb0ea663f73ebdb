"""The shield: moves a deformation back to the nearest one that passes the certificate.

While no cap binds, the calendar conditions do not depend on the scales of psi and theta, and they
confine the shift of rho to an interval, so the projection has a closed form. A cap that binds on
some slices only can make them cross. Then the shift is settled first and the scale of psi second,
each by bisection from the closed form toward what was asked for.
"""

import math

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import compiled, inlined, kernel
from env.numerics.elementary import clip
from env.pricing.certificate import calendar_room, is_arbitrage_free, no_calendar
from env.pricing.essvi import Caps, Surface, deform, psi_cap

_MARGIN = 1e-9  # keeps rounding from deciding a case on the boundary
_BISECTIONS = 20
_UNCAPPED_SCALE = 2.0**-10

_Point = tuple[float, float]  # a shift of rho, and a scale of psi


@kernel
def deform_shielded(
    estimate: Surface,
    theta_scale: float,
    rho_shift: float,
    psi_scale: float,
    caps: Caps,
    quoted: Surface,
) -> bool:
    """`deform`, with a result that is free of arbitrage. Returns whether the shield acted."""
    if _passes(estimate, theta_scale, (rho_shift, psi_scale), caps, quoted):
        return False
    _project(estimate, theta_scale, (rho_shift, psi_scale), caps, quoted)
    return True


@compiled
def shield_batch(estimates: Floats, deformations: Floats, caps: Caps) -> tuple[Floats, Floats]:
    """The surfaces that are quoted, and the deformations that the shield lets through.

    Surfaces have the shape [rows, 3, maturities], with theta, rho and psi on the middle axis.
    Deformations have the shape [rows, 3], and hold theta_scale, rho_shift and psi_scale.
    """
    surfaces, allowed = np.empty_like(estimates), deformations.copy()
    for row in range(len(estimates)):
        estimate = Surface(estimates[row, 0], estimates[row, 1], estimates[row, 2])
        quoted = Surface(surfaces[row, 0], surfaces[row, 1], surfaces[row, 2])
        theta_scale, asked = allowed[row, 0], (allowed[row, 1], allowed[row, 2])
        if not _passes(estimate, theta_scale, asked, caps, quoted):
            allowed[row, 1], allowed[row, 2] = _project(estimate, theta_scale, asked, caps, quoted)
    return surfaces, allowed


@inlined
def _passes(
    estimate: Surface, theta_scale: float, point: _Point, caps: Caps, quoted: Surface
) -> bool:
    deform(estimate, theta_scale, point[0], point[1], caps, quoted)
    return is_arbitrage_free(quoted)


@kernel
def _project(
    estimate: Surface, theta_scale: float, asked: _Point, caps: Caps, quoted: Surface
) -> _Point:
    """Write the nearest surface that passes into `quoted`, and return its deformation."""
    shift, scale = asked
    uncapped = (shift, _UNCAPPED_SCALE)
    if not _passes(estimate, theta_scale, uncapped, caps, quoted):
        lowest, highest = _safe_shifts(estimate, caps)
        if not lowest <= highest:
            deform(estimate, theta_scale, shift, scale, caps, quoted)
            _repair_slices(quoted)
            return asked
        safe = (clip(shift, lowest, highest), _UNCAPPED_SCALE)
        shift = _furthest(estimate, theta_scale, safe, uncapped, caps, quoted)[0]
    if not _passes(estimate, theta_scale, (shift, scale), caps, quoted):
        safe = (shift, min(scale, _largest_uncapped_scale(estimate, theta_scale, shift, caps)))
        scale = _furthest(estimate, theta_scale, safe, (shift, scale), caps, quoted)[1]
        if not _passes(estimate, theta_scale, (shift, scale), caps, quoted):
            _repair_slices(quoted)
    return shift, scale


@kernel
def _furthest(
    estimate: Surface, theta_scale: float, safe: _Point, asked: _Point, caps: Caps, quoted: Surface
) -> _Point:
    """The last point that passes, on the way from one that does to one that does not."""
    least = 2.0**-_BISECTIONS
    if not _passes(estimate, theta_scale, _between(safe, asked, least), caps, quoted):
        return safe
    share, step = 0.0, 0.5
    while step >= least:
        if _passes(estimate, theta_scale, _between(safe, asked, share + step), caps, quoted):
            share += step
        step *= 0.5
    return _between(safe, asked, share)


@inlined
def _between(start: _Point, end: _Point, share: float) -> _Point:
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


@kernel
def _safe_shifts(estimate: Surface, caps: Caps) -> tuple[float, float]:
    """The interval of shifts that pass, and that take no rho to its limit."""
    lowest, highest = -math.inf, math.inf
    for m in range(len(estimate.rho)):
        lowest = max(lowest, -caps.rho_limit - estimate.rho[m])
        highest = min(highest, caps.rho_limit - estimate.rho[m])
    for m in range(len(estimate.rho) - 1):
        pair = calendar_room(estimate, m)
        if pair.room <= 0.0:
            return math.inf, -math.inf
        room = pair.room * (1.0 - _MARGIN)
        lowest = max(lowest, (-room - pair.skew_step) / pair.wing_step)
        highest = min(highest, (room - pair.skew_step) / pair.wing_step)
    return lowest, highest


@kernel
def _largest_uncapped_scale(
    estimate: Surface, theta_scale: float, shift: float, caps: Caps
) -> float:
    scale = math.inf
    for m in range(len(estimate.psi)):
        rho = clip(estimate.rho[m] + shift, -caps.rho_limit, caps.rho_limit)
        cap = psi_cap(estimate.theta[m] * theta_scale, rho, caps)
        scale = min(scale, cap / estimate.psi[m])
    return scale


@kernel
def _repair_slices(surface: Surface) -> None:
    """For an estimate that no deformation makes safe: a slice that crosses the next one takes
    that one's rho and psi, which always passes, and is lowered below it if need be."""
    for m in range(len(surface.theta) - 2, -1, -1):
        if not no_calendar(surface, m):
            surface.theta[m] = min(surface.theta[m], surface.theta[m + 1] * (1.0 - 1e-6))
            surface.rho[m] = surface.rho[m + 1]
            surface.psi[m] = surface.psi[m + 1]
