"""market.json: a calibrated surface, with the evidence of how well it fits."""

import datetime as dt
import json
import os
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from env.errors import InputError, first_problem, require_known_format
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS
from env.pricing.certificate import certify
from env.pricing.essvi import Surface
from env.pricing.spline_surface import SplineSurface
from env.pricing.term_structure import interpolate
from env.settings.fair_record import FairRecord, Positive, Record
from env.text import decode

FORMAT = 2
MAX_BYTES = 16 * 2**20


class Slice(Record):
    """One expiry's smile. `maturity` is in calendar years, and psi is phi * sqrt(theta)."""

    expiry: dt.date
    maturity: Positive
    forward: Positive
    discount: Positive
    theta: Positive
    rho: Annotated[float, Field(gt=-1, lt=1)]
    psi: Positive

    @property
    def days(self) -> float:
        return CALENDAR_DAYS * self.maturity


class ExpiryFit(Record):
    """How one slice fits its quotes. Errors are root mean squares, in vol points."""

    expiry: dt.date
    quotes: int
    error: float
    separate_error: float
    """The error of the slice fitted on its own, with no calendar condition."""
    inside_spread: float
    """The share of the quotes whose bid and ask enclose the fitted vol."""
    barely_determined: bool
    """Whether the quotes leave rho or psi loose."""
    log_moneyness: tuple[float, ...]
    """With `bid_vol` and `ask_vol`, a thinned set of the fitted quotes, for plots."""
    bid_vol: tuple[float, ...]
    ask_vol: tuple[float, ...]

    @model_validator(mode="after")
    def _require_whole_quotes(self) -> Self:
        if not len(self.log_moneyness) == len(self.bid_vol) == len(self.ask_vol):
            raise ValueError("log_moneyness, bid_vol and ask_vol differ in length")
        return self


class Fit(Record):
    """How the surface fits. The totals cover the expiries from 7 to 130 days out, if any."""

    error: float | None = None
    separate_error: float | None = None
    inside_spread: float | None = None
    expiries: tuple[ExpiryFit, ...] = ()
    """Empty in a file that was written by hand."""
    warnings: tuple[str, ...] = ()


class CalibratedMarket(Record):
    """An eSSVI surface, and perhaps a fair surface, that both pass the no-arbitrage checks."""

    format: int = 1
    quote_date: dt.date
    spot: Positive
    slices: Annotated[tuple[Slice, ...], Field(min_length=1)]
    fit: Fit = Fit()
    fair: FairRecord | None = None
    """Absent from format 1, and where only eSSVI was fitted."""

    @model_validator(mode="after")
    def _require_no_arbitrage(self) -> Self:
        if (np.diff(self.maturities) <= 0).any():
            raise ValueError("the slices' maturities must ascend")
        certificate = certify(self.surface)
        for index in np.flatnonzero(~certificate.butterfly):
            raise ValueError(f"the {self.slices[index].expiry} slice fails the butterfly condition")
        for index in np.flatnonzero(~certificate.calendar):
            near, far = self.slices[index : index + 2]
            raise ValueError(f"the {near.expiry} and {far.expiry} slices have calendar arbitrage")
        if self.fair:
            self.fair.require_no_arbitrage(self.maturities)
        return self

    @property
    def maturities(self) -> Floats:
        """Years to each expiry."""
        return np.array([one.maturity for one in self.slices])

    @property
    def surface(self) -> Surface:
        """The slices at their own expiries."""
        return Surface(*np.array([(one.theta, one.rho, one.psi) for one in self.slices]).T.copy())

    @property
    def fair_surface(self) -> SplineSurface | None:
        """The surface that lies inside the market's spread, if one was fitted."""
        return SplineSurface(self.fair.maturities, self.fair.laws) if self.fair else None

    def surface_at(self, maturities: Floats) -> Surface:
        """The certified surface at any ascending maturities, in years."""
        maturities = np.asarray(maturities, dtype=np.float64)
        if not (np.isfinite(maturities).all() and (np.diff(maturities, prepend=0) > 0).all()):
            raise InputError(f"Maturities must be positive and ascend, not {maturities.tolist()}.")
        return interpolate(self.maturities, self.surface, maturities)

    def heston_variances(self, mean_reversion: float) -> tuple[float, float]:
        """The v0 and vbar whose expected variance best matches the ATM term structure.

        Heston's mean variance to T is vbar + (v0 - vbar)(1 - exp(-kappa T)) / (kappa T). It is
        fitted from a week to a year, within the expiries quoted.
        """
        first, last = self.maturities[[0, -1]]
        maturities = np.unique(np.clip(np.geomspace(7 / CALENDAR_DAYS, 1.0, 24), first, last))
        variances = self.surface_at(maturities).theta / maturities
        decay = max(mean_reversion, 1e-6) * maturities
        memory = -np.expm1(-decay) / decay
        if np.ptp(memory) < 0.05:  # too short a stretch to tell the two apart
            return float(variances.mean()), float(variances.mean())
        weights = np.column_stack([memory, 1 - memory]) / variances[:, None]
        fitted = np.linalg.lstsq(weights, np.ones(len(maturities)))[0]
        # A steep term structure would extrapolate to a variance below zero.
        initial, long_run = np.clip(fitted, variances.min() / 4, variances.max() * 4)
        return float(initial), float(long_run)

    def to_json(self) -> str:
        """The text of market.json. With no fair surface it is format 1, as older versions read."""
        if self.fair:
            return self.model_copy(update={"format": FORMAT}).model_dump_json(indent=1) + "\n"
        return self.model_dump_json(indent=1, exclude={"fair"}) + "\n"

    @classmethod
    def from_json(cls, data: bytes, source: str) -> Self:
        """Read market.json's bytes. `source` names them in messages."""
        text = decode(data, source)
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{source} is not a market.json: it is not JSON ({error}). "
                "A chain of quotes goes to --chain, or to `optmm calibrate`."
            ) from None
        found = content.get("format") if isinstance(content, dict) else None
        require_known_format(found, FORMAT, source)
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError(f"{source} is refused: {first_problem(error)}.") from None


def load_market(path: str | os.PathLike[str]) -> CalibratedMarket:
    """Read a market.json from a local file."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is not a market.json: it is over {MAX_BYTES:,} bytes.")
    return CalibratedMarket.from_json(data, str(path))
