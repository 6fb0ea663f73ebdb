"""From a calibration to the fair surface: free of arbitrage, smooth, and inside the spread."""

from env.fitting.fair.pipeline import with_fair_surface

__all__ = ["with_fair_surface"]
