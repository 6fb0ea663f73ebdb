"""The paper's monitors: checks, during training, that the market behaves as its theory says."""

import numpy as np

from env.numerics.arrays import Floats, Records
from env.pricing.essvi import total_variance

_SURFACES_A_DAY = 32


def monitor_days(records: Records) -> dict[str, Floats]:
    """A value a day, from records of shape [steps, days]. Surfaces are checked on a sample.

    atm_drift: the largest relative change in at-the-money variance that is not due to
        theta_scale. The rho and psi controls should leave it at zero.
    spread_fill_link: the correlation of alpha with fills, which should be negative.
    wing_slope: the largest slope of total variance in the wings. Lee's bound is 2.
    """
    alpha, fills = records["alpha"].copy(), records["fills"].copy()
    alpha -= alpha.mean(0)
    fills -= fills.mean(0)
    scale = np.sqrt((alpha**2).sum(0) * (fills**2).sum(0))
    link = np.divide((alpha * fills).sum(0), scale, out=np.zeros_like(scale), where=scale != 0)
    if "quoted_theta" not in (records.dtype.names or ()):  # a venue quotes no eSSVI surface
        return {"spread_fill_link": link}

    sample = records[:: max(len(records) // _SURFACES_A_DAY, 1)]
    theta, rho, psi = (sample[f"quoted_{name}"] for name in ("theta", "rho", "psi"))
    intended = sample["estimate_theta"]
    if "theta_scale" in (records.dtype.names or ()):
        intended = intended * sample["theta_scale"][..., np.newaxis]
    drift = np.abs(total_variance(0.0, theta, rho, psi) / intended - 1.0)
    slope = 0.5 * psi * np.sqrt(theta) * (1.0 + np.abs(rho))
    return {
        "atm_drift": drift.max((0, 2)),
        "spread_fill_link": link,
        "wing_slope": slope.max((0, 2)),
    }
