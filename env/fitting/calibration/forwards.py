"""Each expiry's forward and rate, from the best evidence that a chain has."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from env.data.chains import Chain
from env.errors import InputError
from env.fitting.calibration import american
from env.fitting.calibration.expiry import Expiry
from env.fitting.calibration.implied import implied_total_vols
from env.fitting.calibration.parity import parity_forward, parity_rates
from env.numerics.arrays import Floats

_STRIKES_A_WING = 4
_STALE_SPOT = 0.05


class Forwards(NamedTuple):
    spot: float
    forward: Floats
    """NaN for an expiry that has none."""
    rate: Floats


def find_forwards(chain: Chain, expiries: list[Expiry], rate: float | None) -> Forwards:
    """From parity; else the file's own; else where the wings meet; else from other expiries."""
    maturities = np.array([expiry.maturity for expiry in expiries])
    rates = np.full(len(expiries), rate or 0.0)
    forwards = _quoted_forwards(chain, expiries, rates)
    if np.isnan(forwards).all():
        return _from_spot_alone(chain, maturities, rates, rate)
    spot = _checked_spot(chain, maturities, forwards)

    if rate is None and not chain.in_vols and not chain.undiscounted:
        found = american.american_rate(expiries, spot) if chain.american else parity_rates(expiries)
        if found is None:
            found = _carry(maturities, forwards)
            chain.reading.warn(
                "Too few strikes have both a call and a put for parity to give a rate. The "
                f"forwards' own growth, {found:.2%} a year, stands in; --rate gives the true one."
            )
        rates = rates + found
    forwards = _quoted_forwards(chain, expiries, rates, spot if chain.american else None)
    known = np.isfinite(forwards)
    if known.any():
        between = np.interp(maturities, maturities[known], np.log(forwards[known]), np.nan, np.nan)
        forwards = np.where(known, forwards, np.exp(between))
    return Forwards(spot, forwards, rates)


def _quoted_forwards(
    chain: Chain, expiries: list[Expiry], rates: Floats, american_spot: float | None = None
) -> Floats:
    def forward(expiry: Expiry, rate: float) -> float:
        if chain.in_vols or chain.undiscounted:
            return expiry.stated_forward
        discount = math.exp(-rate * expiry.maturity)
        if american_spot:
            found = american.american_forward(expiry, american_spot, rate)
        else:
            found = parity_forward(expiry, discount)
        if found > 0 or expiry.stated_forward > 0:
            return found if found > 0 else expiry.stated_forward
        chain.reading.note("Without parity, a forward is where the put and call vols join up.")
        found = _where_wings_meet(expiry, discount)
        if american_spot and found > 0:
            found = _where_wings_meet(
                american.european(expiry, american_spot, found, rate), discount
            )
        return found

    return np.array(list(map(forward, expiries, rates)))


def _where_wings_meet(expiry: Expiry, discount: float) -> float:
    """A wrong forward lifts one side's vols and lowers the other's, which leaves a step."""
    puts, calls = np.flatnonzero(~expiry.call), np.flatnonzero(expiry.call)
    near = expiry.only(np.concatenate([puts[-_STRIKES_A_WING:], calls[:_STRIKES_A_WING]]))
    if min(len(puts), len(calls)) < 2 or len(near.strike) < 5:
        return math.nan
    scaled = (near.strike - near.strike.mean()) / near.strike.std()
    powers = np.vander(scaled, min(len(scaled) - 2, 5))

    def step(forward: float) -> float:
        k = np.log(near.strike / forward)
        variances = implied_total_vols(k, near.call, near.mid / (discount * forward)) ** 2
        if np.isnan(variances).any():
            return 1.0 + abs(forward / near.strike.mean() - 1)
        smooth = powers @ np.linalg.lstsq(powers, variances)[0]
        return float(np.sum((variances - smooth) ** 2) / np.sum(variances**2))

    # Every option is worth at least its intrinsic value, which brackets the forward.
    low = max(np.max((near.strike - near.mid / discount)[~near.call]), near.strike.min() / 2)
    high = np.min((near.strike + near.mid / discount)[near.call])
    if not low < high:
        return math.nan
    return float(minimize_scalar(step, bounds=(low, high), options={"xatol": 1e-8 * high}).x)


def _checked_spot(chain: Chain, maturities: Floats, forwards: Floats) -> float:
    """The spot that was given, unless the forwards show it to be far off."""
    first = int(np.isfinite(forwards).argmax())
    implied = float(forwards[first] * math.exp(-_carry(maturities, forwards) * maturities[first]))
    if chain.spot is None:
        chain.reading.note(f"There is no spot. The forwards imply {implied:.6g}.")
    elif abs(math.log(chain.spot / implied)) > _STALE_SPOT:
        chain.reading.warn(
            f"The spot given, {chain.spot:.6g}, is far from the {implied:.6g} that the forwards "
            "imply, which was used in its place."
        )
    else:
        return chain.spot
    return implied


def _carry(maturities: Floats, forwards: Floats) -> float:
    """How fast forwards grow with maturity: the rate less the dividend yield."""
    known = np.isfinite(forwards)
    times, logs = maturities[known], np.log(forwards[known])
    if np.ptp(times) < 0.02:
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
