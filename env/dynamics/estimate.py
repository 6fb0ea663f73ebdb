"""The errors in the maker's estimate of the surface."""

import math
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import kernel
from env.numerics.streams import Days, Use
from env.settings.market import EstimateSection
from env.settings.spec import PAPER_STEP_SECONDS


class EstimateErrors(NamedTuple):
    """Of shape [days, steps + 1]. The maker sees rho + `rho`, and psi * exp(`log_psi`)."""

    rho: Floats
    log_psi: Floats


def estimate_errors(
    settings: EstimateSection, days: Days, steps: int, step_seconds: float
) -> EstimateErrors:
    """Two independent AR(1) paths a day, which open in their stationary law."""
    persistence = error_persistence(settings, step_seconds)
    shocks = days.normals(Use.ESTIMATE, 2, steps + 1)
    autoregress_days(shocks, persistence, np.array([settings.rho_sd, settings.psi_sd], np.float64))
    return EstimateErrors(*np.ascontiguousarray(shocks.swapaxes(0, 1)))


def error_persistence(settings: EstimateSection, step_seconds: float) -> float:
    """The share of an error that is left after a step."""
    return (1.0 - settings.pull) ** (step_seconds / PAPER_STEP_SECONDS)


@kernel
def autoregress_days(shocks: Floats, persistence: float, sds: Floats) -> None:
    """`autoregress` on shocks of shape [days, errors, times], with a size for each error."""
    for day in range(len(shocks)):
        for error in range(len(sds)):
            autoregress(shocks[day, error], persistence, sds[error])


@kernel
def autoregress(shocks: Floats, persistence: float, sd: float) -> None:
    """Turn standard normal shocks, in place, into a stationary AR(1) path."""
    innovation_sd = sd * math.sqrt(1.0 - persistence**2)
    shocks[0] *= sd
    for t in range(1, len(shocks)):
        shocks[t] = persistence * shocks[t - 1] + innovation_sd * shocks[t]
