"""The part of market.json that holds the fair surface."""

from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS
from env.pricing.certificate import certify
from env.pricing.essvi import Surface
from env.pricing.knots import DEGREE, EDGE, Knots
from env.pricing.laws import EssviLaw, SplineLaw
from env.pricing.spline_surface import ExpiryLaw

Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class Record(BaseModel):
    """A part of a stored file: frozen, finite, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class FairSlice(Record):
    """One expiry's law, and how it fits all of that expiry's two-sided out-of-the-money quotes."""

    maturity: Positive
    """In calendar years."""
    knots: Annotated[tuple[Positive, ...], Field(min_length=2 * EDGE)]
    """Strikes over the forward."""
    time_values: tuple[Annotated[float, Field(ge=0)], ...]
    """The spline's coefficients, less their intrinsic values."""
    tail_theta: Positive
    tail_rho: Annotated[float, Field(gt=-1, lt=1)]
    tail_psi: Positive
    quotes: int
    inside_spread: Share
    essvi_inside_spread: Share
    log_moneyness: tuple[float, ...] = ()
    """With `bid_vol` and `ask_vol`, a thinned set of the quotes, for plots."""
    bid_vol: tuple[float, ...] = ()
    ask_vol: tuple[float, ...] = ()

    @model_validator(mode="after")
    def _require_a_whole_spline(self) -> Self:
        if not len(self.log_moneyness) == len(self.bid_vol) == len(self.ask_vol):
            raise ValueError("log_moneyness, bid_vol and ask_vol differ in length")
        if len(self.time_values) != len(self.knots) + DEGREE - 1:
            raise ValueError(f"there must be {DEGREE - 1} more time_values than knots")
        if (np.diff(self.knots) <= 0).any() or not self.knots[EDGE - 1] < 1 < self.knots[-EDGE]:
            raise ValueError(f"the knots must ascend, with {EDGE} or more on each side of 1")
        if any(self.time_values[:EDGE] + self.time_values[-EDGE:]):
            raise ValueError(f"the first and last {EDGE} time_values must be 0")
        return self


class FairRecord(Record):
    """The fair surface. The totals cover the expiries from 7 to 130 days out, if any."""

    quotes: int
    inside_spread: Share
    """The share of the two-sided out-of-the-money quotes that enclose the fair price."""
    essvi_inside_spread: Share
    """The share of the same quotes that enclose eSSVI's price."""
    slices: tuple[FairSlice, ...]
    """One for each eSSVI slice, and one for each other settlement that has quotes."""

    @property
    def maturities(self) -> Floats:
        """Years to each slice's settlement."""
        return np.array([one.maturity for one in self.slices])

    def at(self, maturity: float) -> FairSlice:
        """The slice that goes with eSSVI's of this maturity."""
        return next(one for one in self.slices if one.maturity == maturity)

    @property
    def laws(self) -> list[ExpiryLaw]:
        """The law of the underlying over its forward at each expiry."""
        return [_law(one) for one in self.slices]

    def require_no_arbitrage(self, essvi_maturities: Floats) -> None:
        """Raise a ValueError that names the expiries at fault."""
        maturities = self.maturities
        if (np.diff(maturities) <= 0).any() or not np.isin(essvi_maturities, maturities).all():
            raise ValueError("the fair surface must have a slice for each expiry, in order")
        expiries = [f"{CALENDAR_DAYS * maturity:.4g} days" for maturity in maturities]
        laws = self.laws
        tails = certify(Surface(*np.array([law.tails for law in laws]).T))
        for expiry, law, sound in zip(expiries, laws, tails.butterfly, strict=True):
            if not (sound and (law.spline.density_coefficients >= 0).all()):
                raise ValueError(f"the fair surface has butterfly arbitrage at {expiry}")
        for index, (near, far) in enumerate(pairwise(law.spline for law in laws)):
            dates = f"{expiries[index]} and {expiries[index + 1]}"
            if (
                not np.isin(far.knots.moneyness, near.knots.moneyness).all()
                or (far.knots.moneyness[[0, -1]] != near.knots.moneyness[[0, -1]]).any()
            ):
                raise ValueError(f"the fair surface's knots at {dates} are not nested")
            if not (tails.calendar[index] and far.lies_above(near)):
                raise ValueError(f"the fair surface has calendar arbitrage between {dates}")


@lru_cache(maxsize=256)  # a law builds its splines on first use
def _law(one: FairSlice) -> ExpiryLaw:
    spline = SplineLaw(Knots(np.array(one.knots)), np.array(one.time_values))
    return ExpiryLaw(spline, EssviLaw(one.tail_theta, one.tail_rho, one.tail_psi))
