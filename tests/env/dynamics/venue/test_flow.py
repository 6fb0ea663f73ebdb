import numpy as np
import pytest

from env.dynamics.venue.activity import order_times, parts_of_day
from env.dynamics.venue.aggregate import orders_of_volume
from env.dynamics.venue.bursts import ECHO_SECONDS, with_echoes
from env.dynamics.venue.listing import Listing, list_contracts
from env.dynamics.venue.orders import MOST_PRINTS_A_DAY, ONE_BY_ONE, draw_orders
from env.dynamics.venue.schedule import usual_sessions
from env.settings.venue_file import TradingWeek
from tests.support.venues import START, snapshots_venue, trades_venue

STEADY = {"arrivals.daily_swing": 0.0, "arrivals.weekend": 1.0, "arrivals.expiry_day": 1.0}


def orders_of(venue, days, values=None):
    sessions, spot = usual_sessions(venue.week, START, days), venue.typical.spot
    contracts = list_contracts(venue, spot, sessions)
    values, generator = venue.central() | STEADY | (values or {}), np.random.default_rng(1)
    return contracts, draw_orders(
        venue, values, sessions, contracts, lambda t: np.full(len(t), spot), generator
    )


def test_bursts_have_the_mean_and_the_variance_of_a_hawkes_process():
    generator, echoes = np.random.default_rng(0), np.tile(0.5 * (ECHO_SECONDS == 1.0), (2, 1))
    times = with_echoes(np.cumsum(generator.exponential(10.0, 100_000)), echoes, 3.0, generator)
    counts = np.bincount((times // 500).astype(int))[:-1]
    assert (np.diff(times) >= 0).all()
    assert counts.mean() == pytest.approx(50 / (1 - 0.5), rel=0.02)
    assert counts.var() / counts.mean() == pytest.approx(1 / (1 - 0.5) ** 2, rel=0.1)


def test_a_day_has_its_orders_and_part_of_one_has_its_share():
    venue, generator = trades_venue(), np.random.default_rng(0)
    sessions, values = usual_sessions(venue.week, START, 100), venue.central() | STEADY
    assert len(order_times(venue, values, sessions, generator)) == pytest.approx(40_000, rel=0.04)
    mornings = sessions - [0, 18 * 3_600]
    share = sum(values[f"arrivals.profile.0{part}"] for part in range(3))
    found = len(order_times(venue, values, mornings, generator))
    assert found == pytest.approx(40_000 * share, rel=0.08)


def test_summer_time_moves_the_parts_of_a_day():
    week = TradingWeek(opens=48_600, seconds=23_400, weekdays=(0, 1, 2, 3, 4))
    winter = START + 52_200 + np.array([[0.0, 23_400.0]])
    assert np.diff(parts_of_day(week, winter)) == pytest.approx(1_950)


@pytest.mark.parametrize("make", [trades_venue, snapshots_venue])
def test_orders_are_in_whole_lots_of_contracts_that_are_listed(make):
    venue = make()
    contracts, orders = orders_of(venue, 10)
    expiry, lots = contracts.expiry[orders["contract"]], orders["size"] / venue.terms.lot
    assert (Listing.of(venue).listed_from(expiry) <= orders["time"]).all()
    assert (orders["time"] < expiry).all()
    assert (lots == np.rint(lots).clip(1)).all()


def test_a_very_busy_tape_is_drawn_in_aggregate_with_the_same_prints():
    venue, busy = trades_venue(), {"shift.orders": 200.0}
    every, few = (orders_of(venue, 1, values)[1] for values in (busy | ONE_BY_ONE, busy))
    assert len(few) < 1.5 * MOST_PRINTS_A_DAY < len(every) / 4
    assert few["repeats"].sum() == pytest.approx(len(every), abs=few["repeats"][0])


def test_orders_for_recorded_volume_add_up_to_it_and_ignore_what_follows():
    venue, times = snapshots_venue(), np.repeat(np.arange(200.0), 3)
    volume = np.tile([0.0, 3e5, 9e5], 200)

    def draw(rows):
        generator = np.random.default_rng(0)
        return orders_of_volume(venue.central(), 75, times[:rows], volume[:rows], generator)

    orders = draw(600)
    traded = np.bincount(orders["contract"] % 3, orders["size"] * orders["repeats"])
    assert traded == pytest.approx([0.0, 6e7, 1.8e8], rel=0.02)
    assert (draw(300) == orders[orders["time"] < 100]).all()
