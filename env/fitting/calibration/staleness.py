"""Checks that each expiry's quotes were made at one moment."""

import numpy as np

from env.data.chains import Chain
from env.data.reading import listed
from env.fitting.calibration.separate_fit import SliceFit, vol_errors

_MOST_OUTLIERS = 0.15
# In vol: how far a quote stands off the line through its neighbours, beyond their spreads.
_JAGGED = 0.004


def check_smoothness(chain: Chain, quoted: list[int], separate: list[SliceFit]) -> None:
    """Warn of smiles that lost many of their `quoted` quotes as outliers, or are still jagged."""
    odd = [
        str(fit.smile.expiry)
        for count, fit in zip(quoted, separate, strict=True)
        if len(fit.smile.k) < (1 - _MOST_OUTLIERS) * count or _jaggedness(fit) > _JAGGED
    ]
    if odd:
        chain.reading.warn(
            f"Many quotes look stale at {listed(odd, 5)}: vols jump from one strike to the next by "
            "more than their spreads. The smile there is uncertain."
        )


def _jaggedness(fit: SliceFit) -> float:
    """A smile of another shape misses the fit smoothly; stale quotes miss it one by one."""
    smile = fit.smile
    errors = vol_errors(smile, fit.theta, fit.rho, fit.psi)
    kinks = np.abs(errors[1:-1] - (errors[:-2] + errors[2:]) / 2)
    beyond = np.maximum(kinks - (smile.ask - smile.bid)[1:-1] / 2, 0)
    return float(np.sqrt(np.mean(beyond**2)))
