"""The eSSVI surface, and the deformation that turns an estimate of it into quotes.

psi is phi * sqrt(theta), as in the paper. The literature's psi, theta * phi, is `wing` here.
"""

import math
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import compiled, inlined, kernel
from env.numerics.elementary import clip

JUST_INSIDE = 1.0 - 1e-14


class Surface(NamedTuple):
    """One value a maturity, shortest first."""

    theta: Floats
    rho: Floats
    psi: Floats


class Caps(NamedTuple):
    rho_limit: float
    psi_margin: float
    wing_limit: float
    exact_butterfly: bool  # real surfaces exceed the paper's bound, so they get the exact one


def blank_surface(maturities: int) -> Surface:
    """Room for a kernel to write a surface in."""
    return Surface(np.zeros(maturities), np.zeros(maturities), np.zeros(maturities))


@inlined
def slice_variance(k: float, theta: float, rho: float, wing: float) -> float:
    """w(k) = theta/2 * (1 + rho*phi*k + sqrt((phi*k + rho)^2 + 1 - rho^2)), phi = wing / theta."""
    linear = wing * k
    return 0.5 * (theta + rho * linear + math.sqrt(theta**2 + linear * (linear + 2 * rho * theta)))


def total_variance(
    k: Floats | float, theta: Floats | float, rho: Floats | float, psi: Floats | float
) -> Floats:
    """The total implied variance at log-moneyness k. The arguments broadcast.

    >>> float(total_variance(0.0, theta=0.01, rho=-0.4, psi=0.7))
    0.01
    """
    arguments = np.broadcast_arrays(k, theta, rho, psi)
    flat = (np.array(argument, dtype=np.float64).ravel() for argument in arguments)
    return _total_variances(*flat).reshape(arguments[0].shape)


@compiled
def _total_variances(k: Floats, theta: Floats, rho: Floats, psi: Floats) -> Floats:
    variance = np.empty(len(k))
    for i in range(len(k)):
        variance[i] = slice_variance(k[i], theta[i], rho[i], psi[i] * math.sqrt(theta[i]))
    return variance


@inlined
def psi_cap(theta: float, rho: float, caps: Caps) -> float:
    """The largest psi that may be quoted: free of butterflies, and with bounded wings."""
    tilt, root_theta = 1.0 + abs(rho), math.sqrt(theta)
    if caps.exact_butterfly:
        butterfly = JUST_INSIDE * min(2.0 / math.sqrt(tilt), 4.0 / (tilt * root_theta))
    else:
        butterfly = 2.0 / tilt - caps.psi_margin
    return min(butterfly, caps.wing_limit / root_theta)


@kernel
def deform(
    estimate: Surface,
    theta_scale: float,
    rho_shift: float,
    psi_scale: float,
    caps: Caps,
    quoted: Surface,
) -> None:
    """Write the deformed and capped estimate into `quoted`."""
    for m in range(len(estimate.theta)):
        theta = estimate.theta[m] * theta_scale
        rho = clip(estimate.rho[m] + rho_shift, -caps.rho_limit, caps.rho_limit)
        quoted.theta[m] = theta
        quoted.rho[m] = rho
        quoted.psi[m] = clip(estimate.psi[m] * psi_scale, 0.0, psi_cap(theta, rho, caps))
