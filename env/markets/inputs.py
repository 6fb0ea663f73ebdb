"""From the user's flags and files to a checked `MarketSpec`."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from env.data.options import ReadOptions
from env.errors import InputError
from env.settings import load_settings
from env.settings.loading import chosen_settings, short_day_settings
from env.settings.spec import MarketSpec

logger = logging.getLogger("optmm")


def make_spec(
    preset: str | None = None,
    config: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    chain: Any = None,
    market: Any = None,
    prices: Any = None,
    options: ReadOptions | None = None,
    venue: Any = None,
) -> MarketSpec:
    """Load the settings, and calibrate or read whichever files are given.

    `chain` and `prices` are each a path, a DataFrame or a list of them. `market` is a path or a
    `CalibratedMarket`, and `venue` a path, a shipped venue's name or a `Venue`.
    Doubts about the files are logged as warnings.
    """
    if venue is not None:
        return _on_a_venue(preset, config, overrides, venue, (chain, market, prices))
    settings, options = load_settings(preset, config, overrides), options or ReadOptions()
    if chain is not None and market is not None:
        raise InputError("Give --chain or --market, not both.")
    calibrated = price_days = None
    # The readers load pandas and SciPy, which a run on the default market can do without.
    if chain is not None:
        from env.fitting.calibration import calibrate

        calibration = calibrate(chain, options)
        calibrated = calibration.market
        for warning in calibration.warnings:
            logger.warning("%s", warning)
    if market is not None:
        from env.settings.market_file import CalibratedMarket, load_market

        calibrated = market if isinstance(market, CalibratedMarket) else load_market(market)
    if prices is not None:
        from env.data.prices import read_prices

        price_days = read_prices(prices, options)
    spec = MarketSpec(settings, calibrated, price_days)
    if price_days is not None:
        from env.dynamics.replay import Replay

        for warning in filter(None, (*price_days.warnings, Replay(spec).warning)):
            logger.warning("%s", warning)
    return spec


def _on_a_venue(
    preset: str | None,
    config: str | Path | None,
    overrides: Mapping[str, Any] | None,
    venue: Any,
    other_files: tuple[Any, ...],
) -> MarketSpec:
    from env.settings.venue_file import Venue, load_venue

    if any(source is not None for source in other_files):
        raise InputError(
            "A venue has its own surface and prices: drop --chain, --market and --prices."
        )
    preset, chosen = chosen_settings(preset, config, overrides)
    preset, venue = preset or "venue", venue if isinstance(venue, Venue) else load_venue(venue)
    usual = short_day_settings(preset) if venue.week.has_short_days else {}
    settings = load_settings(preset, overrides=usual | chosen)
    if settings.market.kind != "venue":
        raise InputError(f"A fitted venue cannot be used with the preset {preset!r}: use `venue`.")
    return MarketSpec(settings, venue=venue)
