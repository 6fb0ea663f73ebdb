import numpy as np
import pytest

from env.data.history import read_history
from env.errors import InputError
from env.fitting.venue.surface import fit_surface, sample
from env.fitting.venue.surface.guess import Guess
from env.fitting.venue.surface.scoring import RobustNormal, most_probable
from env.settings.venue_file import Value
from tests.support.venues import drawn_history, drawn_table, snapshots_venue, trades_venue


def holds(value, truth, errors):
    return value.at(-errors, 0.0) <= truth <= value.at(errors, 1.0)


@pytest.mark.parametrize("venue", [trades_venue(), snapshots_venue()], ids=lambda v: v.kind)
def test_values_come_back_within_their_errors(venue, monkeypatch):
    monkeypatch.setattr(sample, "MOST_PRICES", 8_000)
    values, tables, typical = fit_surface(drawn_history(venue, 15))
    truth = venue.central()
    fitted = [name for name in truth if name in values and values[name].status == "fitted"]
    assert {"spread.width", "correction.move", "underlying.vol_ratio"} <= set(fitted)
    assert len(fitted) >= 25
    assert 0.5 < np.mean([holds(values[name], truth[name], 1.0) for name in fitted]) < 0.95
    assert np.mean([holds(values[name], truth[name], 2.0) for name in fitted]) > 0.85
    assert tables["shown"] == venue.tables["shown"]
    assert typical["vol"] == pytest.approx(venue.typical.vol, rel=0.3)


def test_strays_are_found_and_do_not_widen_the_spread():
    strays = {"strays.in": 0.1, "strays.out": 1e-4, "strays.distance": 0.04, "strays.size": 10.0}
    values = fit_surface(drawn_history(trades_venue(), 10, values=strays))[0]
    assert values["strays.distance"].value == pytest.approx(0.04, rel=0.25)
    assert values["strays.in"].value == pytest.approx(0.1, rel=0.5)
    assert values["spread.width"].value == pytest.approx(0.0018, rel=0.25)


def test_one_day_with_no_sides_gives_only_wide_ranges():
    table = drawn_table(trades_venue(), 1).drop(columns="side")
    values, tables, _ = fit_surface(read_history(table))
    assert {value.status for value in values.values()} == {"assumed"}
    assert values["spread.width"].high > 3 * values["spread.width"].low
    assert tables["shown"] == (0, 0, 0)


def test_too_few_prices_are_refused():
    with pytest.raises(InputError, match="at least 30"):
        fit_surface(read_history(drawn_table(trades_venue(), 1).head(20)))


def test_scoring_gives_a_normal_sample_its_textbook_estimates():
    data = np.random.default_rng(0).normal(3.0, 2.0, 10_000)

    def errors(values):
        return np.stack([data - values["mean"], np.full(len(data), 2 * np.log(values["size"]))])

    priors = {"mean": Guess(0.0, 10.0), "size": Guess(1.0, 2.0, "log")}
    found = most_probable(errors, RobustNormal(), priors, np.arange(len(data)) // 50).guesses
    assert found["mean"].value == pytest.approx(data.mean(), abs=0.02)
    assert found["size"].value == pytest.approx(data.std(), rel=0.01)
    assert found["mean"].deviation == pytest.approx(2.0 / 100, rel=0.2)


@pytest.mark.parametrize("name", ["deribit_btc_trades_2022-01-01", "opra_vst_trades_2025-05-23"])
def test_a_real_day_is_fitted_with_no_confident_guess(shared_data, name):
    values, _, typical = fit_surface(read_history(shared_data / "history" / f"{name}.csv.gz"))
    assert all(isinstance(value, Value) and value.status == "assumed" for value in values.values())
    assert 0.5 < typical["vol"] < 0.9
