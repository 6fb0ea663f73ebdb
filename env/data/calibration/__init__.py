"""From a chain's quotes to an eSSVI surface that is free of arbitrage."""

from env.data.calibration.pipeline import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
