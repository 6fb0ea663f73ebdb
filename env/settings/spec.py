"""Everything that defines a market, as one value that can be sent to a worker."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from env.errors import InputError
from env.numerics.arrays import Floats
from env.parts.registry import Carried, pack_own_parts
from env.pricing.certificate import certify
from env.pricing.essvi import Caps, Surface
from env.settings import Settings, with_overrides

if TYPE_CHECKING:
    from env.settings.market_file import CalibratedMarket
    from env.settings.price_days import PriceDays
    from env.settings.venue_file import Venue

OPENING_SPOT = 100.0  # so that spreads, beta and the temperatures mean the same on any underlying
DAYS_A_YEAR = 252
SESSION_SECONDS = 23_400  # 6.5 hours
SECONDS_A_YEAR = float(DAYS_A_YEAR * SESSION_SECONDS)
PAPER_STEP_SECONDS = 30.0  # rates in the settings are for a step of this length


@dataclass(frozen=True, eq=False)
class MarketSpec:
    """Settings, with the user's surface and prices, or a fitted venue, where there are any."""

    settings: Settings
    calibrated: "CalibratedMarket | None" = None
    prices: "PriceDays | None" = None
    prices_are_unseen: bool = False  # all of them are for evaluation
    carried_parts: Carried = field(default_factory=dict, repr=False)  # filled as it is sent
    venue: "Venue | None" = None
    expected: Settings | None = None  # what the maker believes, where the market is not that

    def __getstate__(self) -> dict[str, Any]:
        # Ray would hand back the cached surface read-only, which Numba compiles for anew.
        state = {name: value for name, value in vars(self).items() if name != "surface"}
        return state | {"carried_parts": pack_own_parts(self.carried_parts)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # RLlib's own checkpoints hold a spec, and an older one lacks the settings added since.
        settings = state["settings"]
        settings = type(settings).model_validate(settings.model_dump(warnings=False))
        added: dict[str, Any] = {"carried_parts": {}, "venue": None, "expected": None}
        vars(self).update(added | state | {"settings": settings})

    def with_overrides(self, overrides: dict[str, Any]) -> "MarketSpec":
        return replace(self, settings=with_overrides(self.settings, overrides))

    def surprised_by(self, overrides: dict[str, Any]) -> "MarketSpec":
        """The market with these changes, of which the maker's filter is not told."""
        return replace(self.with_overrides(overrides), expected=self.expected or self.settings)

    def as_expected(self) -> "MarketSpec":
        """The market that the maker believes in."""
        return replace(self, settings=self.expected, expected=None) if self.expected else self

    @property
    def currency(self) -> str | None:
        """That of a venue. The other markets count money at a spot of 100."""
        return self.venue.terms.currency if self.venue else None

    @property
    def maturities(self) -> Floats:
        """In years."""
        return np.array(self.settings.surface.maturity_days, dtype=np.float64) / DAYS_A_YEAR

    @cached_property
    def surface(self) -> Surface:
        """The fair surface at the open."""
        if self.calibrated is not None:
            fitted = self.calibrated.surface_at(self.maturities)
            return Surface(*(np.array(values, dtype=np.float64) for values in fitted))
        chosen, count = self.settings.surface, len(self.maturities)
        surface = Surface(
            chosen.atm_variance * self.maturities,
            np.linspace(*chosen.rho, count),
            np.linspace(*chosen.psi, count),
        )
        if not certify(surface).holds:
            raise InputError(
                f"surface.rho = {list(chosen.rho)} and surface.psi = {list(chosen.psi)} give a "
                "fair surface with static arbitrage. Choose a lower psi, or ends that are closer."
            )
        return surface

    @property
    def caps(self) -> Caps:
        caps = self.settings.caps
        return Caps(caps.rho_limit, caps.psi_margin, caps.wing_limit, self.calibrated is not None)

    @property
    def variances(self) -> tuple[float, float]:
        """The spot's variance a year: at the open, and in the long run."""
        heston, flat = self.settings.heston, self.settings.surface.atm_variance
        fitted = self.calibrated
        v0, vbar = fitted.heston_variances(heston.kappa) if fitted else (flat, flat)
        return heston.v0 or v0, heston.vbar or vbar
