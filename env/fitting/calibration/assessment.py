"""How well a fitted surface matches its quotes."""

import numpy as np

from env.data.chains import Chain
from env.data.reading import listed
from env.errors import InputError
from env.fitting.calibration.joint_fit import TRADED_MATURITIES
from env.fitting.calibration.separate_fit import SliceFit, vol_errors
from env.numerics.arrays import Floats
from env.settings.market_file import ExpiryFit, Fit, Slice

_QUOTES_TO_PLOT = 25
_VOL_POINTS = 100.0
# As shares of the typical vol: a fit that deserves a warning, and one that is no fit.
_POOR_FIT = 0.05
_NO_FIT = 0.25


def assess(chain: Chain, separate: list[SliceFit], slices: tuple[Slice, ...]) -> Fit:
    """Doubts go to the chain's reading. A surface that is no fit at all is refused."""
    expiries = tuple(map(_assess_expiry, separate, slices))
    traded = [TRADED_MATURITIES[0] < one.maturity < TRADED_MATURITIES[1] for one in slices]
    weights = np.array([fit.quotes for fit in expiries]) * (traded if any(traded) else 1)
    error = _root_mean_square(np.array([fit.error for fit in expiries]), weights)

    vol = _VOL_POINTS * np.median(np.concatenate([fit.smile.mid for fit in separate]))
    if not error < _NO_FIT * vol:
        raise InputError(
            f"{chain.source} does not look like one volatility surface: the best fit is off by "
            f"{error:.1f} vol points. `optmm inspect` shows what each column was taken for."
        )
    if error > _POOR_FIT * vol:
        chain.reading.warn(
            f"The fit is poor: it is off by {error:.2f} vol points. Some quotes may be stale, "
            "or the smiles of a shape that eSSVI lacks."
        )
    if not any(traded):
        chain.reading.warn("No expiry is 7 to 130 days out, so those maturities are extrapolated.")
    counted = [fit for fit, weight in zip(expiries, weights, strict=True) if weight]
    if loose := [str(fit.expiry) for fit in counted if fit.barely_determined]:
        chain.reading.warn(
            f"rho and psi are barely determined at {len(loose)} of the {len(counted)} expiries"
            f"{' from 7 to 130 days out' * any(traded)} ({listed(loose, at_most=5)}): the quotes "
            "there are too near the money, or too wide."
        )
    return Fit(
        error=error,
        separate_error=_root_mean_square(np.array([f.separate_error for f in expiries]), weights),
        inside_spread=np.average([fit.inside_spread for fit in expiries], weights=weights),
        expiries=expiries,
        warnings=tuple(chain.reading.warnings),
    )


def _assess_expiry(alone: SliceFit, joint: Slice) -> ExpiryFit:
    smile = alone.smile
    errors = vol_errors(smile, joint.theta, joint.rho, joint.psi)
    errors_alone = vol_errors(smile, alone.theta, alone.rho, alone.psi)
    fitted = smile.mid + errors
    plotted = np.unique(np.linspace(0, len(smile.k) - 1, _QUOTES_TO_PLOT).round().astype(int))
    k, bid, ask = (tuple(x[plotted].round(5)) for x in (smile.k, smile.bid, smile.ask))
    return ExpiryFit(
        expiry=smile.expiry,
        quotes=len(smile.k),
        error=_VOL_POINTS * _root_mean_square(errors),
        separate_error=_VOL_POINTS * _root_mean_square(errors_alone),
        inside_spread=float(np.mean((smile.bid <= fitted) & (fitted <= smile.ask))),
        barely_determined=alone.barely_determined,
        log_moneyness=k,
        bid_vol=bid,
        ask_vol=ask,
    )


def _root_mean_square(values: Floats, weights: Floats | None = None) -> float:
    return float(np.sqrt(np.average(values**2, weights=weights)))
