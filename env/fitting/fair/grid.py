"""Each expiry's knots, and a first surface on them that is strictly free of arbitrage."""

from collections.abc import Sequence

import numpy as np

from env.fitting.fair.reference import Reference
from env.numerics.arrays import Floats
from env.pricing.knots import EDGE, Knots
from env.pricing.laws import SplineLaw

_STEP = 0.12  # between knots, in asinh of the log-moneyness over the ATM standard deviation
_NEGLIGIBLE = 1e-10  # a price, on a forward of 1, at which the spline ends
_FURTHEST = 24.0  # log-moneyness beyond which every put is negligible


def starting_laws(references: Sequence[Reference]) -> list[SplineLaw]:
    """The references as splines. Each expiry's knots are among those of the one before."""
    deviations = [np.sqrt(reference.body.theta) for reference in references]
    k = _finest_knots(deviations[0], references[-1])
    laws = []
    for reference, deviation in zip(references, deviations, strict=True):
        k = _thinned(k, deviation)
        knots = Knots(np.exp(k))
        laws.append(SplineLaw(knots, _truncated(reference, np.log(knots.nodes))))
    return laws


def _truncated(reference: Reference, k: Floats) -> Floats:
    """Prices that end at 0. Both steps keep them convex, and in order from expiry to expiry."""
    fading = np.maximum(-np.expm1(k - _FURTHEST), 0)
    return np.maximum(fading * reference.time_value(k) - _NEGLIGIBLE, 0)


def _finest_knots(deviation: float, widest: Reference) -> Floats:
    steps = np.ceil(np.arcsinh(_FURTHEST / deviation) / _STEP) + EDGE
    k = deviation * np.sinh(_STEP * np.arange(-steps, steps + 1))
    priced = np.flatnonzero(_truncated(widest, k))
    return k[priced[0] - EDGE : priced[-1] + EDGE + 1]


def _thinned(k: Floats, deviation: float) -> Floats:
    """Without the knots that are too close for this wide a law. The outermost always stay."""
    positions = (np.arcsinh(k / deviation) / _STEP).tolist()
    keep = np.ones(len(k), dtype=bool)
    centre = int(np.abs(k).argmin())
    for outward in (range(centre + 1, len(k) - EDGE), range(centre - 1, EDGE - 1, -1)):
        last = positions[centre]
        for index in outward:
            if abs(positions[index] - last) < 0.65:
                keep[index] = False
            else:
                last = positions[index]
    return k[keep]
