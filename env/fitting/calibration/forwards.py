"""Each expiry's forward and rate, from the best evidence that a chain has."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np

from env.data.chains import Chain
from env.errors import InputError
from env.fitting.calibration import american
from env.fitting.calibration.american import Financing
from env.fitting.calibration.expiry import Expiry
from env.fitting.calibration.financing import find_financing
from env.fitting.calibration.parity import parity_forward, parity_rates
from env.fitting.calibration.wings import where_wings_meet
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS
from env.pricing.carry import Carry

_STALE_SPOT = 0.05
_LOOSEST_RATE = 0.015  # as a standard error
_RATE_MATTERS_FROM = 0.06  # years: sooner, 3% on the rate is under 0.2% on a price
_SPAN_FOR_CARRY = 0.015  # years
_NEAR_EXPIRY = 0.15  # years: the forward of a nearer expiry is a fresher spot than the file's


class Forwards(NamedTuple):
    """The spot, and each expiry's forward and continuously compounded rate."""

    spot: float
    forward: Floats
    """NaN for an expiry that has none."""
    rate: Floats

    def carry(
        self, expiries: list[Expiry], american: bool, financing: Financing | None = None
    ) -> Carry:
        """The curve through these forwards, for any maturity."""
        spot, _, dividends = financing or Financing(self.spot, 0.0)
        known = np.flatnonzero(self.forward > 0)
        maturities, first = np.unique([expiries[i].maturity for i in known], return_index=True)
        rows = known[first]
        return Carry(spot, maturities, self.forward[rows], self.rate[rows], american, dividends)


def find_forwards(chain: Chain, expiries: list[Expiry], rate: float | None) -> Forwards:
    """From parity; else the file's own; else where the wings meet; else from other expiries."""
    return forwards_and_financing(chain, expiries, rate)[0]


def forwards_and_financing(
    chain: Chain, expiries: list[Expiry], rate: float | None
) -> tuple[Forwards, Financing | None]:
    """The forwards, and for American options the spot and dividends that they were found with."""
    maturities = np.array([expiry.maturity for expiry in expiries])
    rates = np.full(len(expiries), rate or 0.0)
    source = "--rate" if rate is not None else "quotes that need no discounting"
    forwards = _quoted_forwards(chain, expiries, rates)
    if np.isnan(forwards).all():
        _assume_rate(chain, rates, "--rate" if rate is not None else "a default, without parity")
        return _from_spot_alone(chain, maturities, rates, rate), None
    spot, implied_spot = _checked_spot(chain, maturities, forwards)

    financing = None
    if not chain.in_vols and not chain.undiscounted:
        found: Floats | float | None = rate
        if chain.american:
            stated = spot if spot == chain.spot else None
            financing, found = _american(expiries, implied_spot, stated, rate)
        elif rate is None:
            found = parity_rates(expiries)
        source = "--rate" if rate is not None else "put-call parity"
        if found is None:
            found, source = _stand_in_rate(chain, maturities, forwards), "the forwards' growth"
            if financing:
                financing = _american(expiries, implied_spot, stated, found)[0]
        rates = np.zeros(len(expiries)) + found
    _assume_rate(chain, rates, source)
    if financing:
        _assume_dividends(chain, financing)
        spot = spot if spot == chain.spot else financing.spot
    elif chain.spot is None and len(expiries) == 1:
        spot *= math.exp(-rates[0] * maturities[0])  # as if there were no dividends
    if spot != chain.spot:
        chain.reading.assume("spot", f"{spot:.6g}", "the forwards")
        if chain.spot is None:
            chain.reading.note(f"There is no spot. The forwards imply {spot:.6g}.")

    forwards = _quoted_forwards(chain, expiries, rates, financing)
    known = np.isfinite(forwards)
    if known.any():
        between = np.interp(maturities, maturities[known], np.log(forwards[known]), np.nan, np.nan)
        forwards = np.where(known, forwards, np.exp(between))
    return Forwards(spot, forwards, rates), financing


def _american(
    expiries: list[Expiry], spot: float, stated_spot: float | None, rate: float | None
) -> tuple[Financing, float | None]:
    """The financing, and its rate if that was given or the quotes tell it."""
    found = find_financing(expiries, spot, stated_spot, rate)
    if found is None:
        return Financing(spot, rate or 0.0), rate
    return found.financing, found.financing.rate if found.rate_error < _LOOSEST_RATE else None


def _stand_in_rate(chain: Chain, maturities: Floats, forwards: Floats) -> float:
    rate = max(_carry(maturities, forwards), 0.0)
    if maturities[-1] > _RATE_MATTERS_FROM:
        chain.reading.warn(
            "The rate was not found: too few strikes have both a call and a put, or their quotes "
            f"are too wide, for parity to give a rate. The forwards' own growth, {rate:.2%} a "
            "year, stands in; --rate gives the true one."
        )
    return rate


def _assume_rate(chain: Chain, rates: Floats, source: str) -> None:
    low, high = (f"{rate + 0.0:.2%}" for rate in (rates.min(), rates.max()))
    chain.reading.assume("rate", f"{low if low == high else f'{low} to {high}'} a year", source)


def _assume_dividends(chain: Chain, financing: Financing) -> None:
    times, amounts = financing.dividends
    if not amounts.any():
        chain.reading.assume("dividends", "a continuous yield, if any", "the forwards")
        return
    first = chain.quote_date + dt.timedelta(days=math.ceil(times[0] * CALENDAR_DAYS))
    schedule = f"{amounts[0]:.3g} every {12 * (times[1] - times[0]):.0f} months from about {first}"
    chain.reading.assume("dividends", schedule, "the forwards and put-call parity")


def _quoted_forwards(
    chain: Chain, expiries: list[Expiry], rates: Floats, financing: Financing | None = None
) -> Floats:
    def forward(expiry: Expiry, rate: float) -> float:
        if chain.in_vols or chain.undiscounted:
            return expiry.stated_forward
        discount = math.exp(-rate * expiry.maturity)
        if financing:
            found = american.american_forward(expiry, financing.spot, rate, financing.dividends)
        else:
            found = parity_forward(expiry, discount)
        if found > 0 or expiry.stated_forward > 0:
            return found if found > 0 else expiry.stated_forward
        chain.reading.note("Without parity, a forward is where the put and call vols join up.")
        found = where_wings_meet(expiry, discount)
        if financing and found > 0:
            plain = american.european(expiry, financing.spot, found, rate, financing.dividends)
            found = where_wings_meet(plain, discount)
        return found

    return np.array(list(map(forward, expiries, rates)))


def _checked_spot(chain: Chain, maturities: Floats, forwards: Floats) -> tuple[float, float]:
    """The file's spot unless the forwards show it far off; and the spot behind the quotes."""
    first = int(np.isfinite(forwards).argmax())
    implied = float(forwards[first] * math.exp(-_carry(maturities, forwards) * maturities[first]))
    if chain.spot is None:
        return implied, implied
    if abs(math.log(chain.spot / implied)) > _STALE_SPOT + 0.1 * maturities[first]:
        chain.reading.warn(
            f"The spot given, {chain.spot:.6g}, is far from the {implied:.6g} that the forwards "
            "imply, which was used in its place."
        )
        return implied, implied
    fresher = (
        maturities[first] < _NEAR_EXPIRY
        and np.ptp(maturities[np.isfinite(forwards)]) > _SPAN_FOR_CARRY
    )
    return chain.spot, implied if fresher else chain.spot


def _carry(maturities: Floats, forwards: Floats) -> float:
    """How fast forwards grow with maturity: the rate less the dividend yield."""
    known = np.isfinite(forwards)
    times, logs = maturities[known], np.log(forwards[known])
    if np.ptp(times) < _SPAN_FOR_CARRY:
        return 0.0
    return float(
        np.clip(np.median((logs[1:] - logs[0]) / (times[1:] - times[0] + 1e-9)), -0.2, 0.5)
    )


def _from_spot_alone(
    chain: Chain, maturities: Floats, rates: Floats, rate: float | None
) -> Forwards:
    lack = "implied vols and no forwards" if chain.in_vols else "no calls and puts that meet"
    if chain.spot is None:
        raise InputError(
            f"{chain.source} has {lack}, and no spot, so the money cannot be found. "
            "Give --spot, and --rate with it."
        )
    chain.reading.warn(
        f"The file has {lack}. Each forward is the spot grown at {rate or 0:.2%} a year (--rate), "
        "with no dividends."
    )
    return Forwards(chain.spot, chain.spot * np.exp(rates * maturities), rates)
