"""Calibration from end to end."""

from dataclasses import dataclass

import numpy as np

from env.arrays import Floats
from env.data.calibration.expiry import split_by_expiry
from env.data.calibration.forwards import find_forwards
from env.data.calibration.joint_fit import TRADED_MATURITIES, fit_jointly
from env.data.calibration.separate_fit import SliceFit, fit_slice, vol_errors
from env.data.calibration.smiles import FEWEST_QUOTES, Smile, make_smiles
from env.data.chains import Chain, read_chain
from env.data.market_file import CalibratedMarket, ExpiryFit, Fit, Slice
from env.data.options import LEAVE_TO_THE_FILE, ReadOptions
from env.data.reading import listed
from env.data.tables.sources import Sources
from env.errors import InputError
from env.pricing.essvi import Surface

_QUOTES_TO_PLOT = 25
_VOL_POINTS = 100.0
# As shares of the typical vol: a fit that deserves a warning, and one that is no fit.
_POOR_FIT = 0.05
_NO_FIT = 0.25


@dataclass(frozen=True)
class Calibration:
    """A fitted market, with the chain that it was fitted to."""

    market: CalibratedMarket
    chain: Chain

    @property
    def warnings(self) -> list[str]:
        """What the user should know before trusting the surface."""
        return list(self.market.fit.warnings)


def calibrate(source: Sources, options: ReadOptions = LEAVE_TO_THE_FILE) -> Calibration:
    """Fit an arbitrage-free eSSVI surface to the chain in a file or a DataFrame."""
    chain = read_chain(source, options)
    spot, smiles = quoted_smiles(chain, options.rate)
    separate, surface = fit_surface(smiles)
    outliers = sum(len(smile.k) for smile in smiles) - sum(len(fit.smile.k) for fit in separate)
    chain.reading.drop("far off the smile", outliers)
    slices = tuple(
        Slice(
            expiry=smile.expiry,
            maturity=smile.maturity,
            forward=smile.forward,
            discount=smile.discount,
            theta=theta,
            rho=rho,
            psi=psi,
        )
        for smile, theta, rho, psi in zip(smiles, *surface, strict=True)
    )
    fit = _assess(chain, separate, slices)
    market = CalibratedMarket(quote_date=chain.quote_date, spot=spot, slices=slices, fit=fit)
    return Calibration(market, chain)


def quoted_smiles(chain: Chain, rate: float | None = None) -> tuple[float, list[Smile]]:
    """The spot, and the implied vols to fit at each expiry."""
    expiries = split_by_expiry(chain)
    forwards = find_forwards(chain, expiries, rate)
    smiles = make_smiles(chain, expiries, forwards)
    if len(smiles) < 2:
        raise InputError(
            f"{chain.source} has too few quotes near the money: a surface needs two expiries with "
            f"{FEWEST_QUOTES} or more each, and it has {len(smiles)}. `optmm inspect` shows what "
            "was read."
        )
    return forwards.spot, smiles


def fit_surface(smiles: list[Smile]) -> tuple[list[SliceFit], Surface]:
    """The separate fits, and the joint fit that starts from them."""
    separate = [fit_slice(smile) for smile in smiles]
    start = Surface(*np.array([(fit.theta, fit.rho, fit.psi) for fit in separate]).T)
    return separate, fit_jointly([fit.smile for fit in separate], start)


def _assess(chain: Chain, separate: list[SliceFit], slices: tuple[Slice, ...]) -> Fit:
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
        chain.reading.warn(f"The fit is poor: it is off by {error:.2f} vol points.")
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
    fitted = smile.mid + errors
    plotted = np.unique(np.linspace(0, len(smile.k) - 1, _QUOTES_TO_PLOT).round().astype(int))
    k, bid, ask = (tuple(x[plotted].round(5)) for x in (smile.k, smile.bid, smile.ask))
    return ExpiryFit(
        expiry=smile.expiry,
        quotes=len(smile.k),
        error=_VOL_POINTS * _root_mean_square(errors),
        separate_error=_VOL_POINTS
        * _root_mean_square(vol_errors(smile, alone.theta, alone.rho, alone.psi)),
        inside_spread=float(np.mean((smile.bid <= fitted) & (fitted <= smile.ask))),
        barely_determined=alone.barely_determined,
        log_moneyness=k,
        bid_vol=bid,
        ask_vol=ask,
    )


def _root_mean_square(values: Floats, weights: Floats | None = None) -> float:
    return float(np.sqrt(np.average(values**2, weights=weights)))
