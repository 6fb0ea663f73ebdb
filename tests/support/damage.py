"""Generated chains, and the ordinary ways in which a file of one goes wrong."""

import re

import numpy as np
import pandas as pd

from env.errors import InputError
from env.fitting.calibration import calibrate
from env.fitting.synthetic import synthetic_chain, synthetic_market
from env.pricing.black_scholes import call_prices
from env.pricing.essvi import total_variance

PRICES = ["bid", "ask"]


def generated(rng):
    """A market of 4 to 7 expiries, the first within two weeks, and its chain."""
    first = rng.choice([4, 7, 14])
    later = rng.choice([21, 28, 35, 49, 63], rng.integers(2, 4), replace=False)
    last = rng.choice([91, 126, 182, 364], rng.integers(1, 4), replace=False)
    days = sorted(map(int, [first, *later, *last]))
    market = synthetic_market(int(rng.integers(2**31)), days, float(rng.choice([40, 600, 4700])))
    noise = rng.choice([0, 0.001, 0.002])
    return market, synthetic_chain(market, int(rng.choice([15, 21, 41])), noise)


def one_expiry(rng, quotes):
    return quotes["expiry"] == rng.choice(quotes["expiry"].unique())


def earlier(rng, market, quotes):
    """The same contracts, priced when the spot and the vol were elsewhere."""
    move, vol = 1 + rng.choice([-1, 1]) * rng.uniform(0.005, 0.04), rng.uniform(0.8, 1.25)
    old = quotes.copy()
    for one in market.slices:
        rows = quotes["expiry"] == str(one.expiry)
        strike, forward = quotes["strike"][rows].to_numpy(), one.forward * move
        k = np.log(strike / forward)
        call = forward * call_prices(
            k, vol * np.sqrt(total_variance(k, one.theta, one.rho, one.psi))
        )
        put = call - forward + strike
        mid = one.discount * np.where(quotes["type"][rows] == "call", call, put)
        old.loc[rows, PRICES] = mid[:, None] + np.outer(np.minimum(call, put), [-0.01, 0.01])
    return old


def stale_rows(rng, market, quotes):
    return quotes.mask(
        pd.Series(rng.random(len(quotes)) < rng.uniform(0.02, 0.3)),
        earlier(rng, market, quotes),
        axis=0,
    )


def stale_expiry(rng, market, quotes):
    return quotes.mask(one_expiry(rng, quotes), earlier(rng, market, quotes), axis=0)


def shifted_date(rng, market, quotes):
    days = rng.choice([-30, -7, -3, -2, -1, 1, 2, 3])
    return quotes.assign(quote_date=str(market.quote_date + pd.Timedelta(days=days)))


def expiry_in_other_units(rng, market, quotes):
    columns = [PRICES, ["strike"], [*PRICES, "strike"]][rng.integers(3)]
    quotes.loc[one_expiry(rng, quotes), columns] *= rng.choice([0.01, 0.1, 10, 100, 1000])
    return quotes


def wrong_multiplier(rng, market, quotes):
    rows = one_expiry(rng, quotes) if rng.random() < 0.5 else quotes.index
    quotes.loc[rows, PRICES] *= rng.choice([0.01, 0.5, 0.8, 0.9, 1.1, 1.25, 1.5, 5, 50, 100])
    return quotes


def split(rng, market, quotes):
    old = earlier(rng, market, quotes)
    old = old[old["expiry"].isin(rng.choice(old["expiry"].unique(), 3))].copy()
    old[[*PRICES, "strike"]] *= rng.choice([0.1, 1.5, 2, 3, 4, 10, 20])
    both = pd.concat([quotes, old]).drop_duplicates(["expiry", "strike", "type"])
    return both.drop(columns="spot") if rng.random() < 0.5 else both


def mistyped_expiry(rng, market, quotes):
    rows = one_expiry(rng, quotes)
    later = pd.to_datetime(quotes["expiry"][rows]) + pd.DateOffset(years=1)
    quotes.loc[rows, "expiry"] = later.dt.strftime("%Y-%m-%d")
    return quotes


def swapped_sides(rng, market, quotes):
    rows = one_expiry(rng, quotes)
    quotes.loc[rows, "type"] = quotes["type"][rows].map({"call": "put", "put": "call"})
    return quotes


def wrong_spot(rng, market, quotes):
    return quotes.assign(spot=market.spot * rng.choice([0.1, 0.9, 0.98, 1.02, 1.1, 10]))


def slipped_decimals(rng, market, quotes):
    rows = rng.choice(quotes.index, 6, replace=False)
    quotes.loc[rows, PRICES] *= rng.choice([0.1, 10], (6, 1))
    return quotes


# With the words by which a message names each cause.
CAUSES = {
    stale_rows: "stale",
    stale_expiry: "stale",
    shifted_date: "quote date",
    expiry_in_other_units: "other units",
    wrong_multiplier: "multiplier|other units",
    split: "split",
    mistyped_expiry: "expiry date",
    swapped_sides: "swapped",
    wrong_spot: "spot",
    slipped_decimals: "stale",
}


def vol_miss(found, market):
    """The largest miss in vol points, within a standard deviation of the money at any expiry."""
    k = np.sqrt(market.surface.theta) * np.linspace(-1, 1, 5)[:, None]
    maturities = {one.expiry: one.maturity for one in found.slices}
    at = np.array([maturities.get(one.expiry, one.maturity) for one in market.slices])
    if (np.diff(at) <= 0).any():
        return np.inf
    fitted = np.sqrt(total_variance(k, *found.surface_at(at)) / at)
    known = np.sqrt(total_variance(k, *market.surface) / market.maturities)
    return 100 * np.abs(fitted - known).max()


def outcome(damage, seed):
    """ "right", "named" or "silent", with what was said."""
    rng = np.random.default_rng(seed)
    market, quotes = generated(rng)
    try:
        calibration = calibrate(damage(rng, market, quotes))
    except InputError as refusal:
        miss, said = np.inf, str(refusal)
    else:
        miss, said = vol_miss(calibration.market, market), " ".join(calibration.warnings)
    named = "named" if re.search(CAUSES[damage], said) else "silent"
    return "right" if miss < 0.5 else named, f"{miss:.2f} vol points off. {said}"
