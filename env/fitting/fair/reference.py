"""The law that the fair surface resembles where the quotes leave it free.

eSSVI is fitted near the money, and its wings can be too thin by many orders of magnitude. So it
is mixed with a second eSSVI surface, whose wings reach the furthest bids.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from env.fitting.calibration.unit_quotes import ExpiryQuotes
from env.numerics.arrays import Floats
from env.pricing.essvi import Surface
from env.pricing.laws import EssviLaw
from env.pricing.term_structure import Wings, lifted
from env.pricing.time_value import total_vol_of

_FAT_WEIGHT = 0.05
_WING_START = 1.5  # in ATM standard deviations
_LEAST_SLOPE_RATIO = 0.1
_GROWTH = 1.0002  # of theta from one expiry to the next, so that no two laws touch


class Reference(NamedTuple):
    """One expiry's mixture of the calibrated eSSVI law and one with fatter tails."""

    body: EssviLaw
    tails: EssviLaw

    def time_value(self, k: Floats) -> Floats:
        return (1 - _FAT_WEIGHT) * self.body.time_value(k) + _FAT_WEIGHT * self.tails.time_value(k)

    def density(self, k: Floats) -> Floats:
        return (1 - _FAT_WEIGHT) * self.body.density(k) + _FAT_WEIGHT * self.tails.density(k)


def reference_laws(essvi: Surface, quotes: Sequence[ExpiryQuotes]) -> list[Reference]:
    """A law an expiry, with a positive density and prices that rise strictly with maturity."""
    body = Wings.of(essvi)
    needed = np.array(
        [_slopes_to_reach(EssviLaw(*s), q) for *s, q in zip(*essvi, quotes, strict=True)]
    )
    right, left = np.maximum(needed.T, [body.right, body.left])
    right, left = np.maximum([right, left], _LEAST_SLOPE_RATIO * np.array([left, right]))
    laws = (_spaced_out(wings) for wings in (body, Wings(body.theta, right, left)))
    return [Reference(*pair) for pair in zip(*laws, strict=True)]


def _slopes_to_reach(law: EssviLaw, quotes: ExpiryQuotes) -> tuple[float, float]:
    """The right and left wing slopes at which the fat law makes up what eSSVI lacks of the bids."""
    shortfall = (quotes.bid - 2 * law.time_value(quotes.k)) / _FAT_WEIGHT
    rows = (shortfall > 0) & (np.abs(quotes.k) > _WING_START * np.sqrt(law.theta))
    k = quotes.k[rows]
    price = np.minimum(shortfall[rows], law.time_value(np.zeros(1)) * np.exp(np.minimum(k, 0)) / 4)
    variance = total_vol_of(k, np.log(price), np.abs(k) / 2) ** 2
    slopes = 2 * (variance - law.theta) / np.abs(k)
    return slopes[k > 0].max(initial=0), slopes[k < 0].max(initial=0)


def _spaced_out(wings: Wings) -> list[EssviLaw]:
    wings = lifted(wings)
    theta = wings.theta * _GROWTH ** np.arange(len(wings.theta))
    return [
        EssviLaw(*map(float, one))
        for one in zip(*wings._replace(theta=theta).surface(), strict=True)
    ]
