"""The fair surface's fit from end to end."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from env.fitting.calibration import Calibration
from env.fitting.fair.assessment import assess
from env.fitting.fair.bands import quote_bands
from env.fitting.fair.grid import starting_laws
from env.fitting.fair.programme import fit_splines
from env.fitting.fair.reference import reference_laws
from env.pricing.laws import EssviLaw
from env.pricing.spline_surface import ExpiryLaw
from env.settings.market_file import FORMAT, CalibratedMarket


def with_fair_surface(calibration: Calibration) -> Calibration:
    """The calibration, with a fair surface in its market."""
    market, quotes = calibration.market, calibration.quotes
    essvi = [EssviLaw(one.theta, one.rho, one.psi) for one in market.slices]
    references = reference_laws(market.surface, quotes)
    bands = list(map(quote_bands, quotes, essvi))
    splines, converged = fit_splines(starting_laws(references), references, bands)
    laws = [ExpiryLaw(s, r.tails) for s, r in zip(splines, references, strict=True)]
    fair = assess(laws, essvi, quotes)
    return replace(
        calibration, market=CalibratedMarket(**dict(market) | {"format": FORMAT, "fair": fair})
    )
