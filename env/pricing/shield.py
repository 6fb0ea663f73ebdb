"""The shield: moves a deformation back to the nearest one that passes the certificate.

While no cap binds, the calendar conditions do not depend on the scales of psi and theta, and they
confine the shift of rho to an interval. The butterfly conditions then bound the scale of psi.
So the projection has a closed form.
"""

import math

from env.compiler import kernel
from env.elementary import clip
from env.pricing.certificate import calendar_room, is_arbitrage_free, no_calendar
from env.pricing.essvi import Caps, Surface, deform, psi_cap

_MARGIN = 1e-9  # keeps rounding from deciding a case on the boundary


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
    deform(estimate, theta_scale, rho_shift, psi_scale, caps, quoted)
    if is_arbitrage_free(quoted):
        return False
    lowest, highest = _safe_shifts(estimate, caps)
    if lowest <= highest:
        shift = clip(rho_shift, lowest, highest)
        scale = min(psi_scale, _largest_scale(estimate, theta_scale, shift, caps))
        deform(estimate, theta_scale, shift, scale, caps, quoted)
    if not is_arbitrage_free(quoted):
        _repair_slices(quoted)
    return True


@kernel
def _safe_shifts(estimate: Surface, caps: Caps) -> tuple[float, float]:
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
def _largest_scale(estimate: Surface, theta_scale: float, shift: float, caps: Caps) -> float:
    scale = math.inf
    for m in range(len(estimate.psi)):
        cap = psi_cap(estimate.theta[m] * theta_scale, estimate.rho[m] + shift, caps)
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
