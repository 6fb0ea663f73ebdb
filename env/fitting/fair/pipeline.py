"""The fair surface's fit from end to end."""

from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from env.fitting.calibration import Calibration
from env.fitting.calibration.unit_quotes import ExpiryQuotes
from env.fitting.fair.assessment import assess, doubts_about
from env.fitting.fair.bands import quote_bands
from env.fitting.fair.grid import starting_laws
from env.fitting.fair.programme import fit_splines
from env.fitting.fair.reference import reference_laws
from env.pricing.laws import EssviLaw
from env.pricing.spline_surface import ExpiryLaw
from env.settings.market_file import FORMAT, CalibratedMarket

_STOPPED_EARLY = (
    "The fair surface's fit stopped before it converged. The surface is free of arbitrage, but "
    "may be further from the quotes than it need be."
)


def with_fair_surface(calibration: Calibration) -> Calibration:
    """The calibration, with a fair surface in its market and any doubts among its warnings."""
    market, chain = fit_fair_surface(calibration.market, calibration.quotes), calibration.chain
    reading = replace(chain.reading, warnings=list(market.fit.warnings))
    return replace(calibration, market=market, chain=replace(chain, reading=reading))


def fit_fair_surface(market: CalibratedMarket, quotes: Sequence[ExpiryQuotes]) -> CalibratedMarket:
    """An eSSVI market, with a fair surface fitted to the `quotes` of each of its slices."""
    essvi = [EssviLaw(one.theta, one.rho, one.psi) for one in market.slices]
    references = reference_laws(market.surface, quotes)
    bands = list(map(quote_bands, quotes, essvi))
    with threadpool_limits(1, "blas"):  # the bands are too narrow to share between threads
        splines, converged = fit_splines(starting_laws(references), references, bands)
    laws = [ExpiryLaw(s, r.tails) for s, r in zip(splines, references, strict=True)]
    fair = assess(laws, essvi, quotes)
    doubts = doubts_about(fair, quotes) + [_STOPPED_EARLY] * (not converged)
    warnings = tuple(dict.fromkeys([*market.fit.warnings, *doubts]))
    fit = market.fit.model_copy(update={"warnings": warnings})
    return CalibratedMarket(**dict(market) | {"format": FORMAT, "fit": fit, "fair": fair})
