"""A line through quotes of which some are stale."""

import numpy as np

from env.numerics.arrays import Floats


def median_line(x: Floats, y: Floats) -> tuple[float, float]:
    """Siegel's repeated median: the slope and the intercept. Up to half the points may be wrong.

    The x must differ from one another.

    >>> median_line(np.arange(5.0), np.array([1.0, 3.0, 50.0, 7.0, 9.0]))
    (2.0, 1.0)
    """
    others = ~np.eye(len(x), dtype=bool)
    slopes = (y - y[:, None])[others] / (x - x[:, None])[others]
    slope = float(np.median(np.median(slopes.reshape(len(x), -1), axis=1)))
    return slope, float(np.median(y - slope * x))
