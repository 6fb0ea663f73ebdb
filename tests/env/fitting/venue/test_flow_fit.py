import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from env.dynamics.venue.bursts import ECHO_SECONDS
from env.dynamics.venue.listing import Listing
from env.errors import InputError
from env.fitting.venue import default_until, fit_venue
from env.fitting.venue.flow import fit_flow
from env.fitting.venue.hawkes import orders_of
from env.settings.venue_file import load_venue
from tests.support.venues import drawn_history, snapshots_venue, trades_venue


def flow_of(venue, history):
    return fit_flow(history, venue.typical.spot, venue.typical.vol)


def with_crowds():
    venue, sol = trades_venue(), load_venue("sol").values
    arrivals = {name: each for name, each in sol.items() if name.startswith("arrivals.")}
    return venue.model_copy(update={"values": venue.values | arrivals})


@pytest.mark.parametrize(
    ("make", "days", "tapes"), [(with_crowds, 40, 8), (snapshots_venue, 20, 4)]
)
def test_values_come_back_within_their_errors_as_often_as_they_should(make, days, tapes):
    venue, misses = make(), []
    for seed in range(tapes):
        values = flow_of(venue, drawn_history(venue, days, seed)).values
        fitted = {name: each for name, each in values.items() if each.status == "fitted"}
        assert len(fitted) > 0.75 * len(values)
        misses.append({n: (v.value - venue.values[n].value) / v.error for n, v in fitted.items()})
    misses = pd.DataFrame(misses)
    sizes = misses.abs().stack().dropna()
    assert 0.89 < (sizes < 1.96).mean() < 0.99
    assert 0.55 < (sizes < 1.0).mean() < 0.8
    assert misses.median().abs().max() < 2.5


def test_the_listing_comes_back():
    venue = trades_venue()
    tables = flow_of(venue, drawn_history(venue, 45)).tables
    found = Listing.of(venue.model_copy(update={"tables": tables}))
    assert found.expires == Listing.of(venue).expires
    assert found.days_ahead[:2] == (2, 15)
    assert found.strike_steps[:4] == (1, 1, 1, 1)


def test_the_echoes_are_the_sums_that_define_them():
    orders = orders_of(drawn_history(trades_venue(), 1), 30.0)
    ages = orders.times[:, None] - orders.times
    for column, (kind, scale) in enumerate((k, s) for k in (0, 1) for s in ECHO_SECONDS):
        each = np.exp(-np.where(ages > 0, ages, np.inf) / scale) / scale
        assert orders.echoes[:, column] == pytest.approx(each @ (orders.kind == kind), abs=1e-6)


def test_one_day_leaves_what_it_cannot_show_assumed():
    venue = trades_venue()
    history = drawn_history(venue, 1, values={"shift.orders": 3.0})
    unsigned = replace(history, rows=history.rows.assign(side=0.0))
    values = flow_of(venue, unsigned).values
    for name in (
        "arrivals.profile.03",
        "arrivals.daily_swing",
        "arrivals.expiry_day",
        "sides.kept",
    ):
        assert values[name].status == "assumed"
    assert values["arrivals.orders"].error > 0.4 * values["arrivals.orders"].value


def test_too_little_is_refused():
    trades, snapshots = drawn_history(trades_venue(), 1), drawn_history(snapshots_venue(), 2)
    with pytest.raises(InputError, match=r"too little to fit.*needs 200"):
        fit_venue(trades, trades.known_at[100])
    with pytest.raises(InputError, match="has 0 snapshots that show new volume"):
        fit_venue(replace(snapshots, rows=snapshots.rows.assign(volume=math.nan)))


@pytest.mark.parametrize("make", [trades_venue, snapshots_venue])
def test_nothing_from_the_cut_on_changes_the_venue(make):
    history = drawn_history(make(), 3)
    cut = history.known_at[history.known_at.searchsorted(default_until(history))]
    rows = history.rows.copy()
    changed = rows.columns.intersection(["underlying", "price", "size", "bid", "ask", "volume"])
    rows.loc[history.known_at >= cut, changed] *= 3.0
    assert fit_venue(replace(history, rows=rows), cut) == fit_venue(history, cut)
