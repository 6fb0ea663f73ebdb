"""The fair surface's fit from end to end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from env.fitting.calibration import Calibration
from env.fitting.calibration.unit_quotes import ExpiryQuotes
from env.fitting.fair.assessment import assess, doubts_about
from env.fitting.fair.bands import quote_bands
from env.fitting.fair.grid import starting_laws
from env.fitting.fair.offers import Offers, lone_offers
from env.fitting.fair.other_expiries import other_expiries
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
    chain = calibration.chain
    quotes = sorted([*calibration.quotes, *other_expiries(calibration)], key=_maturity)
    market = _fitted(calibration.market, quotes, lone_offers(chain, quotes))
    reading = replace(chain.reading, warnings=list(market.fit.warnings))
    return replace(calibration, market=market, chain=replace(chain, reading=reading))


def _maturity(quotes: ExpiryQuotes) -> float:
    return quotes.maturity


def _fitted(
    market: CalibratedMarket, quotes: Sequence[ExpiryQuotes], offers: Sequence[Offers]
) -> CalibratedMarket:
    """An eSSVI market, with a fair surface fitted to `quotes` of ascending maturities."""
    surface = market.surface_at(np.array(list(map(_maturity, quotes))))
    essvi = [EssviLaw(*map(float, one)) for one in zip(*surface, strict=True)]
    references = reference_laws(surface, quotes)
    bands = list(map(quote_bands, quotes, offers, essvi))
    with threadpool_limits(1, "blas"):  # the bands are too narrow to share between threads
        splines, converged = fit_splines(starting_laws(references), references, bands)
    laws = [ExpiryLaw(s, r.tails) for s, r in zip(splines, references, strict=True)]
    fair = assess(laws, essvi, quotes)
    doubts = doubts_about(fair, quotes) + [_STOPPED_EARLY] * (not converged)
    warnings = tuple(dict.fromkeys([*market.fit.warnings, *doubts]))
    fit = market.fit.model_copy(update={"warnings": warnings})
    return CalibratedMarket.model_validate(dict(market, format=FORMAT, fit=fit, fair=fair))
