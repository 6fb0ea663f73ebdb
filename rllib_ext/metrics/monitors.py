"""The paper's monitors: checks, during training, that the market behaves as its theory says."""

import math
from typing import Any

import numpy as np

from env.numerics.arrays import Floats, Records
from env.numerics.compiler import compiled
from env.numerics.over_steps import correlation
from env.pricing.essvi import slice_variance

_SURFACES_A_DAY = 32


def monitor_days(records: Records) -> dict[str, Floats]:
    """A value a day, from records of shape [steps, days]. Surfaces are checked on a sample.

    atm_drift: the largest relative change in at-the-money variance that is not due to
        theta_scale. The rho and psi controls should leave it at zero.
    spread_fill_link: the correlation of alpha with fills, which should be negative.
    wing_slope: the largest slope of total variance in the wings. Lee's bound is 2.
    """
    link = correlation(records["alpha"], records["fills"])
    names = records.dtype.names or ()
    if "quoted_theta" not in names:  # a venue quotes no eSSVI surface
        return {"spread_fill_link": link}

    sample = records[:: max(len(records) // _SURFACES_A_DAY, 1)]
    scale = sample["theta_scale"] if "theta_scale" in names else np.ones(sample.shape)
    drift, slope = _worst_surfaces(sample, scale)
    return {"atm_drift": drift, "spread_fill_link": link, "wing_slope": slope}


@compiled
def _worst_surfaces(records: Any, theta_scale: Floats) -> tuple[Floats, Floats]:
    steps, days = records.shape
    drift, slope = np.zeros(days), np.zeros(days)
    for step in range(steps):
        for day in range(days):
            record = records[step, day]
            for m, theta in enumerate(record.quoted_theta):
                rho, wing = record.quoted_rho[m], record.quoted_psi[m] * math.sqrt(theta)
                intended = record.estimate_theta[m] * theta_scale[step, day]
                miss = abs(slice_variance(0.0, theta, rho, wing) / intended - 1.0)
                drift[day] = np.maximum(drift[day], miss)
                slope[day] = np.maximum(slope[day], 0.5 * wing * (1.0 + abs(rho)))
    return drift, slope
