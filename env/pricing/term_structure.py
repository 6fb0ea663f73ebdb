"""An eSSVI surface across maturities, kept free of arbitrage at and between its slices.

The conditions are simplest in a slice's two wing slopes, right = P(1 + rho) and left = P(1 - rho),
where P = psi * sqrt(theta). Neither may fall with maturity, and theta has a floor.
"""

from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats
from env.pricing.certificate import certify
from env.pricing.essvi import Surface

RHO_LIMIT = 0.999
SLOPE_LIMIT = 3.99
SLOPE_RATIO_LIMIT = (1 - RHO_LIMIT) / (1 + RHO_LIMIT)
_MARGIN = 1 + 1e-7  # far above rounding, and far below a quote's precision


class Wings(NamedTuple):
    """A surface by its ATM total variances and wing slopes. Maturity is the last axis."""

    theta: Floats
    right: Floats
    left: Floats

    @classmethod
    def of(cls, surface: Surface) -> "Wings":
        wing = surface.psi * np.sqrt(surface.theta)
        return cls(surface.theta, wing * (1 + surface.rho), wing * (1 - surface.rho))

    def surface(self) -> Surface:
        wing = (self.right + self.left) / 2
        return Surface(
            self.theta, (self.right - self.left) / (2 * wing), wing / np.sqrt(self.theta)
        )


def butterfly_floor(right: Floats, left: Floats) -> Floats:
    """The least theta at which a slice has no butterfly: P^2 (1 + |rho|) / 4."""
    return (right + left) * np.maximum(right, left) / 8


def calendar_floor(right: Floats, left: Floats) -> Floats:
    """The least factor by which theta must grow from each slice to the next.

    It is 1 + (sqrt(d right) - sqrt(d left))^2 / (2 P), the exact condition for the first instant
    of a linear interpolation, where it is hardest to meet. The exact condition between the two
    slices alone is a little weaker, and lets the slices between them cross.
    """
    right_step, left_step = (np.sqrt(np.maximum(np.diff(slope), 0)) for slope in (right, left))
    return 1 + (right_step - left_step) ** 2 / (right + left)[..., :-1]


def lifted(wings: Wings) -> Wings:
    """Raise each slope, then each theta, by the least that meets every condition with a margin."""
    right, left = (np.clip(slope, 1e-9, SLOPE_LIMIT) for slope in wings[1:])
    right, left = (
        np.maximum(right, SLOPE_RATIO_LIMIT * _MARGIN * left),
        np.maximum(left, SLOPE_RATIO_LIMIT * _MARGIN * right),
    )
    margins = np.full(len(right) - 1, _MARGIN)
    right, left = _growing(right, margins), _growing(left, margins)
    theta = np.maximum(wings.theta, _MARGIN * butterfly_floor(right, left))
    return Wings(_growing(theta, _MARGIN * calendar_floor(right, left)), right, left)


def _growing(values: Floats, factors: Floats) -> Floats:
    """The least values at or above these, each at least a factor times the one before."""
    growth = np.cumprod(np.append(1.0, factors))
    return growth * np.maximum.accumulate(values / growth)


def interpolate(expiries: Floats, surface: Surface, maturities: Floats) -> Surface:
    """The surface at other maturities, in ascending order, certified.

    Between expiries theta, P and rho P are linear in time. Before the first, the ATM vol, rho
    and psi are the first slice's. After the last, the ATM vol, P and rho are the last slice's.
    """
    theta, right, left = (np.interp(maturities, expiries, values) for values in Wings.of(surface))
    stretch = maturities / np.clip(maturities, expiries[0], expiries[-1])
    shrink = np.sqrt(np.minimum(stretch, 1))
    wings = Wings(theta * stretch, right * shrink, left * shrink)
    return wings.surface() if certify(wings.surface()).holds else lifted(wings).surface()
