import numpy as np
import pytest

from env.data.history import read_history
from env.fitting.venue import default_until, realism
from env.fitting.venue.arrivals import held_out_gain
from env.fitting.venue.flow_measures import print_measures
from env.settings.venue_file import load_venue
from tests.support.venues import START, drawn_history, snapshots_venue, trades_venue

DAY = 86_400.0


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(realism, "DRAWS", 39)


def cut_at(venue, days):
    return venue.model_copy(update={"fitted_until": START + days * DAY})


@pytest.mark.parametrize(("make", "days"), [(trades_venue, 12), (snapshots_venue, 4)])
def test_a_venue_passes_on_its_own_tape_and_fails_on_a_busier_one(make, days):
    venue = cut_at(make(), 1)
    own = realism.check_realism(venue, drawn_history(venue, days)).rows
    assert len(own) >= 12
    assert np.mean([row.inside for row in own.values()]) >= 0.75
    busy = drawn_history(venue, days, values={"shift.orders": 5.0, "shift.spread": 3.0})
    rows = realism.check_realism(venue, busy).rows
    for name in ("volume_a_day", "bounce" if venue.kind == "trades" else "half_spread"):
        assert rows[name].real > rows[name].high


def test_with_no_later_days_there_is_no_check():
    venue = cut_at(trades_venue(), 2)
    history = drawn_history(venue, 2)
    assert realism.check_realism(venue, history) is None
    assert held_out_gain(venue, history) is None


def test_even_flow_has_the_measures_of_a_poisson_process():
    generator, count = np.random.default_rng(0), 50_000
    times, side = np.sort(generator.uniform(0, 10 * DAY, count)), generator.choice([-1, 1], count)
    found = print_measures(times, np.full(count, 2.0), side, np.array([[0, 10 * DAY]]), DAY)
    assert (found["orders_a_day"], found["volume_a_day"]) == (5_000, 10_000)
    assert found["dispersion_1_minute"] == pytest.approx(1.0, abs=0.04)
    assert found["sign_memory_1"] == pytest.approx(0.0, abs=0.015)


def test_a_constant_rate_gains_nothing_over_itself():
    venue = cut_at(trades_venue(), 20)
    even = {name: 1.0 for name in venue.values if "profile" in name or "_day" in name}
    even |= {"arrivals.weekend": 1.0, "arrivals.branching": 1e-9, "arrivals.daily_swing": 1e-9}
    values = {
        n: v.model_copy(update={"value": even.get(n, v.value)}) for n, v in venue.values.items()
    }
    venue = venue.model_copy(update={"values": values})
    assert held_out_gain(venue, drawn_history(venue, 40)) == pytest.approx(0.0, abs=0.002)


def test_the_shipped_sol_foretells_its_later_arrivals(shared_data):
    history = read_history(shared_data / "history" / "deribit_sol_trades_2026.csv.gz")
    venue = load_venue("sol")
    assert venue.fitted_until == default_until(history)
    assert held_out_gain(venue, history) > 2.55
