"""The desk's view of the surface: behind the fair one, and with errors of its own."""

import numpy as np

from env.dynamics.estimate import autoregress_days, error_persistence
from env.numerics.arrays import Floats
from env.numerics.compiler import internal, kernel
from env.numerics.elementary import clip, exp
from env.numerics.streams import Days, Use
from env.settings.desk import DeskEstimateSection

_RHO_LIMIT = 0.9999  # real smiles come near -1, and past it a slice has no variance to price with


def lagged_estimate(
    settings: DeskEstimateSection, days: Days, fair: Floats, maturities: Floats, step_seconds: float
) -> Floats:
    """Estimates of the fair surfaces, in their shape of [days, steps + 1, 3, maturities].

    `maturities` are those left at each time. It is the implied variance that lags, and not theta,
    since the maker knows how much time has passed.
    """
    staleness = 0.5 ** (step_seconds / settings.lag_seconds) if settings.lag_seconds else 0.0
    persistence = error_persistence(settings, step_seconds)
    estimate, errors = np.empty_like(fair), days.normals(Use.ESTIMATE, 3, len(maturities))
    sds = np.array([settings.theta_sd, settings.rho_sd, settings.psi_sd], np.float64)
    _estimate_days(fair, maturities, staleness, persistence, sds, errors, estimate)
    return estimate


@kernel
def _estimate_days(
    fair: Floats, maturities: Floats, staleness: float, persistence: float, sds: Floats,
    errors: Floats, estimate: Floats,
) -> None:  # fmt: skip
    """`errors` come in as standard normal shocks."""
    autoregress_days(errors, persistence, sds)
    for day in range(len(fair)):
        _lag(fair[day], maturities, staleness, estimate[day])
        _blur(errors[day], estimate[day])


@internal
def _lag(fair: Floats, maturities: Floats, staleness: float, estimate: Floats) -> None:
    for t in range(len(fair)):
        for part in range(3):
            for m in range(fair.shape[2]):
                before = estimate[t - 1, part, m] if t else fair[0, part, m]
                if t and part == 0:
                    before *= maturities[t, m] / maturities[t - 1, m]
                estimate[t, part, m] = fair[t, part, m] + staleness * (before - fair[t, part, m])


@internal
def _blur(errors: Floats, estimate: Floats) -> None:
    for t in range(len(estimate)):
        theta_factor, psi_factor = exp(errors[0, t]), exp(errors[2, t])
        for m in range(estimate.shape[2]):
            estimate[t, 0, m] *= theta_factor
            estimate[t, 1, m] = clip(estimate[t, 1, m] + errors[1, t], -_RHO_LIMIT, _RHO_LIMIT)
            estimate[t, 2, m] *= psi_factor
