"""The forward of an expiry in which no strike has both a call and a put."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from env.fitting.calibration.expiry import Expiry
from env.pricing.implied import implied_total_vols

_STRIKES_A_WING = 4


def where_wings_meet(expiry: Expiry, discount: float) -> float:
    """A wrong forward lifts one side's vols and lowers the other's, which leaves a step."""
    puts, calls = np.flatnonzero(~expiry.call), np.flatnonzero(expiry.call)
    near = expiry.only(np.concatenate([puts[-_STRIKES_A_WING:], calls[:_STRIKES_A_WING]]))
    if min(len(puts), len(calls)) < 2 or len(near.strike) < 5:
        return math.nan
    scaled = (near.strike - near.strike.mean()) / near.strike.std()
    powers = np.vander(scaled, min(len(scaled) - 2, 5))

    def step(forward: float) -> float:
        k = np.log(near.strike / forward)
        variances = implied_total_vols(k, near.call, near.mid / (discount * forward)) ** 2
        if np.isnan(variances).any():
            return 1.0 + abs(forward / near.strike.mean() - 1)
        smooth = powers @ np.linalg.lstsq(powers, variances)[0]
        return float(np.sum((variances - smooth) ** 2) / np.sum(variances**2))

    # Every option is worth at least its intrinsic value, which brackets the forward.
    low = max(np.max((near.strike - near.mid / discount)[~near.call]), near.strike.min() / 2)
    high = np.min((near.strike + near.mid / discount)[near.call])
    if not low < high:
        return math.nan
    return float(minimize_scalar(step, bounds=(low, high), options={"xatol": 1e-8 * high}).x)
