"""Checks the quote date against the quotes: total variance must vanish at zero maturity."""

import datetime as dt
import shlex

import numpy as np

from env.data.chains import Chain
from env.fitting.calibration.smiles import Smile
from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS

_EXPIRIES = 8
_REVERSIONS = np.array([0.3, 1.0, 2.0, 3.0, 4.5, 6.5, 9.0])  # a year
_MISS_TO_EXPLAIN = 0.0004  # in vol
_SMOOTH = 0.0005  # in vol: few real term structures come this close to a smooth one
_BETTER_FIT, _FAR_BETTER_FIT = 2.5, 10.0
_LEAST_EFFECT = 0.003  # in vol
# The variance a day up to the first expiry, over that between the next few.
_USUAL_PACE = (0.3, 6.0)


def check_quote_date(chain: Chain, smiles: list[Smile]) -> None:
    """Warn if the term structure starts from another day than the chain's.

    Weekends and events bend a real term structure, so a shift of a day or two shows only where
    the rest of it is smooth, and counts for nothing against the file's own record of trading. A
    gross one shows anywhere.
    """
    smiles = [smile for smile in smiles if smile.spans_the_money][:_EXPIRIES]
    if len(smiles) < 2:
        return
    maturities = np.array([smile.maturity for smile in smiles])
    theta = np.array([smile.at_the_money() for smile in smiles]) ** 2 * maturities
    fine = 0 if chain.quote_date in chain.reading.trading_days else _fine_shift(maturities, theta)
    days = fine or _gross_shift(chain, smiles, theta)
    if not days:
        return
    likely = chain.quote_date + dt.timedelta(days=days)
    excuse = "a large event falls before" if days < 0 else "little can happen until"
    chain.reading.warn(
        f"The quote date, {chain.quote_date}, may be wrong: total variance runs to zero on about "
        f"{likely}. Unless {excuse} the first expiry, {_remedy(chain, likely)}."
    )


def _fine_shift(maturities: Floats, theta: Floats) -> int:
    """The days by which moving the date turns a kinked term structure into a smooth one."""
    if len(theta) < 3:
        return 0
    # With three expiries, only a level vol leaves a degree of freedom to judge a shift by.
    curved = len(theta) > 3
    miss, _ = _smooth_fit(maturities, theta, curved=True, shifted=False)
    shifted_miss, years = _smooth_fit(maturities, theta, curved, shifted=True)
    effect = np.sqrt(theta[0] / maturities[0]) * abs(years) / (2 * maturities[0])
    better = _BETTER_FIT if shifted_miss < _SMOOTH else _FAR_BETTER_FIT
    clear = miss > max(_MISS_TO_EXPLAIN, better * shifted_miss) and effect > _LEAST_EFFECT
    return round(years * CALENDAR_DAYS) if clear else 0


def _smooth_fit(
    maturities: Floats, theta: Floats, curved: bool, shifted: bool
) -> tuple[float, float]:
    """The miss in vol of the best mean-reverting variance, and the time at which it starts."""
    weights = 1 / (2 * np.sqrt(theta * maturities))
    fits = []
    for reversion in _REVERSIONS:
        terms = [maturities, -np.expm1(-reversion * maturities) / reversion][: 1 + curved]
        design = np.column_stack([*terms, np.ones(len(theta))][: len(terms) + shifted])
        fitted = np.linalg.lstsq(design * weights[:, None], theta * weights)[0]
        miss = np.sqrt(np.mean(((design @ fitted - theta) * weights) ** 2))
        pace = fitted[: len(terms)].sum()
        fits.append((float(miss), float(-fitted[-1] / pace) if shifted and pace > 0 else 0.0))
    return min(fits)


def _gross_shift(chain: Chain, smiles: list[Smile], theta: Floats) -> int:
    """The days that the first expiry has too many, if it has so on weekdays alone as well."""
    days = CALENDAR_DAYS * np.array([smile.maturity for smile in smiles])
    weekdays = np.busday_count(chain.quote_date, [smile.expiry for smile in smiles]) + 0.25
    last = min(len(smiles) - 1, 4)
    if theta[last] <= theta[0] or weekdays[last] <= weekdays[0]:
        return 0
    paces = [
        theta[0] / clock[0] * (clock[last] - clock[0]) / (theta[last] - theta[0])
        for clock in (days, weekdays)
    ]
    # Single stocks, which are American, often have their earnings before the first expiry.
    if max(paces) < _USUAL_PACE[0] or (min(paces) > _USUAL_PACE[1] and not chain.american):
        return round(days[0] * (1 - paces[0]))
    return 0


def _remedy(chain: Chain, likely: dt.date) -> str:
    """What makes the readers take another date: a column's own is not overruled by --date."""
    columns = chain.reading.columns
    if "expiry" not in columns and "contract" not in columns and "maturity" in columns:
        return f"the times in {columns['maturity']!r} count from another day"
    names = dict.fromkeys(columns[role] for role in ("quote_date", "quote_time") if role in columns)
    ignored = "".join(f" --ignore-column {shlex.quote(name)}" for name in names)
    return f"pass --date {likely}{ignored}"
