"""The rules by which a venue lists contracts, from those that were seen."""

import numpy as np
import pandas as pd

from env.data.history import History
from env.dynamics.venue.choice import deviation_of
from env.dynamics.venue.listing import CYCLES, LAST_WEEK, MATURITY_EDGES, Listing
from env.dynamics.venue.schedule import weekday_of
from env.dynamics.venue.tape import DAY
from env.numerics.arrays import Floats

_MOST_DAYS_AHEAD = 370.0  # later expiries hold many strikes and little volume
_FEWEST_LISTINGS = 3


def fit_listing(history: History, spot: float, vol: float) -> Listing:
    """The ladder of expiries and the steps of strikes. `spot` and `vol` are the typical ones."""
    seen = history.rows.groupby("contract").agg(first=("time", "first"), last=("time", "last"))
    seen = seen.join(history.contracts)
    first = seen.groupby("expiry")["first"].min()
    expiry, first_seen = first.index.to_numpy(), first.to_numpy()
    ahead = (expiry - first_seen) / DAY
    weekday = _commonest(weekday_of(expiry), np.minimum(ahead, 30.0))
    expiry = _without_holidays(expiry, ahead, weekday)

    time_of_day = _commonest(expiry % DAY, 1.0 / (expiry - expiry[0] + 7 * DAY))
    rules = [Listing((), (time_of_day, weekday, week), (), ()) for week in range(LAST_WEEK, 0, -1)]
    rule = max(rules, key=lambda each: ahead[each.cycle(expiry) >= 2].sum())
    cycle, start = rule.cycle(expiry), history.sessions[0, 0]
    is_new = first_seen > start + DAY
    days_ahead = [_days_ahead(ahead[cycle == c], is_new[cycle == c]) for c in range(len(CYCLES))]

    weekdays = np.unique(weekday_of(expiry[cycle == 0])).tolist()
    if weekdays and history.sessions[-1, 1] - start + days_ahead[0] * DAY < 7 * DAY:
        weekdays = [float(day) for day in history.week.weekdays]  # the rest could not be seen
    if not weekdays:
        # So that some expiry is always listed, as the shortest cycle that was seen comes round.
        shortest = int(cycle.min())
        days_ahead[shortest] = max(days_ahead[shortest], (7.0, 35.0, 98.0)[shortest - 1])
    steps = _strike_steps(seen, spot, vol)
    return Listing(tuple(days_ahead), rule.expires, tuple(weekdays), steps)


def _commonest(values: Floats, weights: Floats) -> float:
    return float(pd.Series(weights).groupby(values).sum().idxmax())


def _without_holidays(expiry: Floats, ahead: Floats, weekday: float) -> Floats:
    """An expiry listed long before, in a week with none on the usual day, was moved from it."""
    usual = expiry + ((weekday - weekday_of(expiry) + 3) % 7 - 3) * DAY
    moved = (ahead > 7.0) & (np.abs(usual - expiry) <= DAY) & ~np.isin(usual // DAY, expiry // DAY)
    return np.where(moved, usual, expiry)


def _days_ahead(ahead: Floats, is_new: Floats) -> float:
    """An expiry that was there at the start was listed at least so long before."""
    if not len(ahead):
        return 0.0
    enough = np.count_nonzero(is_new) >= _FEWEST_LISTINGS
    days = np.quantile(ahead[is_new > 0], 0.75) if enough else ahead.max()
    return float(min(np.ceil(days), _MOST_DAYS_AHEAD))


def _strike_steps(seen: pd.DataFrame, spot: float, vol: float) -> tuple[float, ...]:
    """The usual gap between strikes near the money, among those seen at each maturity."""
    ends = np.concatenate([[0.0], MATURITY_EDGES, [np.inf]])
    most, least = seen["expiry"] - seen["first"], seen["expiry"] - seen["last"]
    near = np.abs(np.log(seen["strike"] / spot)) < 1.5 * deviation_of(vol, most.to_numpy() + DAY)
    steps = pd.Series(
        [
            _usual_gap(seen[near & (most > ends[bucket]) & (least <= ends[bucket + 1])])
            for bucket in range(len(ends) - 1)
        ]
    )
    steps = (
        steps.bfill().ffill().fillna(_usual_gap(seen)).fillna(10 ** np.floor(np.log10(spot) - 1))
    )
    # Strikes that never traded hide a step, and a grid only gets finer as its expiry nears.
    return tuple(steps[::-1].cummin()[::-1].round(10))


def _usual_gap(contracts: pd.DataFrame) -> float:
    strikes = contracts[["expiry", "strike"]].drop_duplicates().sort_values("strike")
    gaps = strikes.groupby("expiry")["strike"].diff().dropna()
    return float(gaps.quantile(0.5, interpolation="lower")) if len(gaps) >= 4 else np.nan
