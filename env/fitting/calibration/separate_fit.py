"""Each slice fitted on its own, with no condition between expiries."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from env.fitting.calibration.smiles import FEWEST_QUOTES, Smile
from env.numerics.arrays import Floats
from env.pricing.essvi import total_variance
from env.pricing.term_structure import RHO_LIMIT

_BOUNDS = ([-25.0, -RHO_LIMIT, 1e-3], [5.0, RHO_LIMIT, 4.0])
# A quote is stale if it is this many typical errors from the smile, and a vol point outside it.
_OUTLIER_ERRORS = 6.0
_OUTLIER_VOL = 0.01
# Neighbouring quotes err together, so a dense smile counts for no more than this many.
_INDEPENDENT_QUOTES = 12
_LOOSE_RHO = 0.15
_LOOSE_PSI = 0.2


class SliceFit(NamedTuple):
    smile: Smile
    """The quotes that were fitted: those given, less the outliers."""
    theta: float
    rho: float
    psi: float
    barely_determined: bool


def vol_errors(smile: Smile, theta: float, rho: float, psi: float) -> Floats:
    """A slice's vol less the mid vol, at each quote."""
    return np.sqrt(total_variance(smile.k, theta, rho, psi) / smile.maturity) - smile.mid


def fit_slice(smile: Smile) -> SliceFit:
    """Least squares in vol, repeated without any quotes that are far off the smile."""
    at_the_money = np.median(smile.mid[np.argsort(np.abs(smile.k))[:3]])
    start = np.array([np.clip(math.log(at_the_money**2 * smile.maturity), -24, 4), -0.5, 0.7])
    fit = least_squares(_errors, start, bounds=_BOUNDS, args=(smile,))
    if (_outside_spread(smile, fit.fun) > _OUTLIER_VOL).any():
        robust = least_squares(
            _errors, start, bounds=_BOUNDS, args=(smile,), loss="cauchy", f_scale=_OUTLIER_VOL / 2
        )
        far = np.abs(robust.fun) > _OUTLIER_ERRORS * 1.48 * np.median(np.abs(robust.fun))
        stale = far & (_outside_spread(smile, robust.fun) > _OUTLIER_VOL)
        if stale.any() and (~stale).sum() > FEWEST_QUOTES:
            smile = smile.only(~stale)
            fit = least_squares(_errors, robust.x, bounds=_BOUNDS, args=(smile,))
    log_theta, rho, psi = fit.x
    return SliceFit(smile, math.exp(log_theta), rho, psi, _is_loose(smile, fit.jac, fit.fun, psi))


def _errors(parameters: Floats, smile: Smile) -> Floats:
    return vol_errors(smile, math.exp(parameters[0]), parameters[1], parameters[2])


def _outside_spread(smile: Smile, errors: Floats) -> Floats:
    fitted = smile.mid + errors
    return np.maximum(smile.bid - fitted, fitted - smile.ask)


def _is_loose(smile: Smile, jacobian: Floats, errors: Floats, psi: float) -> bool:
    """Whether the standard error of rho or psi is large, with each mid good to its half-spread."""
    precision = max(np.median(smile.ask - smile.bid) / 2, np.sqrt(np.mean(errors**2)))
    curvature = jacobian.T @ jacobian * min(1.0, _INDEPENDENT_QUOTES / len(errors))
    _, rho_play, psi_play = precision * np.sqrt(
        np.diag(np.linalg.inv(curvature + 1e-14 * np.eye(3))).clip(0)
    )
    return bool(rho_play > _LOOSE_RHO or psi_play > _LOOSE_PSI * psi)
