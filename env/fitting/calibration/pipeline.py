"""Calibration from end to end."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from env.data.chains import Chain, read_chain
from env.data.options import LEAVE_TO_THE_FILE, ReadOptions
from env.data.reading import Assumption
from env.data.tables.sources import Sources
from env.fitting.calibration.assessment import assess
from env.fitting.calibration.checks import check_chain
from env.fitting.calibration.expiry import split_by_expiry
from env.fitting.calibration.joint_fit import fit_jointly
from env.fitting.calibration.separate_fit import SliceFit, fit_slice
from env.fitting.calibration.smiles import Smile
from env.fitting.calibration.staleness import check_smoothness
from env.fitting.calibration.unit_quotes import ExpiryQuotes, unit_quotes
from env.pricing.carry import Carry
from env.pricing.essvi import Surface
from env.settings.market_file import CalibratedMarket, Slice


@dataclass(frozen=True)
class Calibration:
    """A fitted market, with the chain that it was fitted to, after any repairs."""

    market: CalibratedMarket
    chain: Chain
    _carry: Carry | None = field(default=None, repr=False, compare=False)

    @property
    def carry(self) -> Carry:
        """The forward, the discount and the premium for early exercise, at any maturity."""
        if self._carry:
            return self._carry
        market = self.market
        forwards, discounts = np.array([(one.forward, one.discount) for one in market.slices]).T
        rates = -np.log(discounts) / market.maturities
        return Carry(market.spot, market.maturities, forwards, rates, self.chain.american)

    @cached_property
    def quotes(self) -> tuple[ExpiryQuotes, ...]:
        """For each slice, all its out-of-the-money quotes as European prices on a forward of 1."""
        expiries = {expiry.date: expiry for expiry in split_by_expiry(self.chain)}
        return tuple(
            unit_quotes(expiries[one.expiry], self.carry, self.chain.in_vols)
            for one in self.market.slices
        )

    @property
    def assumptions(self) -> dict[str, Assumption]:
        """Each value that moves the result, such as "rate", with where it came from."""
        return dict(self.chain.reading.assumptions)

    @property
    def warnings(self) -> list[str]:
        """What the user should know before trusting the surface."""
        return list(self.market.fit.warnings)


def calibrate(source: Sources, options: ReadOptions = LEAVE_TO_THE_FILE) -> Calibration:
    """Check an option chain, and fit an arbitrage-free eSSVI surface to it.

    `source` is a path, a DataFrame, or several that make one chain. `options` says what the file
    does not, such as its date, or the rate as a fraction a year. The result holds the surface
    (`market`), the `assumptions` that moved it and the `warnings` to read before trusting it.
    A chain that cannot be trusted at all raises an `InputError` that names the cause.

    >>> from env.fitting.synthetic import synthetic_chain, synthetic_market
    >>> calibration = calibrate(synthetic_chain(synthetic_market(seed=0, days=(30, 90))))
    >>> [round(one.days) for one in calibration.market.slices]
    [30, 90]
    >>> calibration.assumptions["rate"].source
    'put-call parity'
    """
    chain, spot, carry, smiles = check_chain(read_chain(source, options), options.rate)
    separate, surface = fit_surface(smiles)
    check_smoothness(chain, [len(smile.k) for smile in smiles], separate)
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
    fit = assess(chain, separate, slices)
    market = CalibratedMarket(quote_date=chain.quote_date, spot=spot, slices=slices, fit=fit)
    return Calibration(market, chain, carry)


def quoted_smiles(chain: Chain, rate: float | None = None) -> tuple[float, list[Smile]]:
    """The spot, and the implied vols to fit at each expiry."""
    checked = check_chain(chain, rate)
    return checked.spot, checked.smiles


def fit_surface(smiles: list[Smile]) -> tuple[list[SliceFit], Surface]:
    """The separate fits, and the joint fit that starts from them."""
    separate = [fit_slice(smile) for smile in smiles]
    start = Surface(*np.array([(fit.theta, fit.rho, fit.psi) for fit in separate]).T)
    return separate, fit_jointly([fit.smile for fit in separate], start)
