"""From a chain's quotes to an eSSVI surface that is free of arbitrage."""

from env.fitting.calibration.pipeline import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
