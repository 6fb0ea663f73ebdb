import json

import numpy as np
import pytest

from env.dynamics.venue.checks import require_drawable
from env.errors import InputError
from env.settings.venue_file import Value, Venue, load_venue, shipped_venues


def test_three_venues_ship_with_their_sources():
    assert shipped_venues() == ["btc", "nifty", "sol"]
    for name in shipped_venues():
        venue = load_venue(name)
        assert venue.terms.symbol == name.upper()
        assert "github.com/" in venue.source
        assert Venue.from_json(venue.to_json().encode(), name) == venue


def test_draws_have_the_stated_error_or_range():
    normals = np.random.default_rng(0).standard_normal(4_000)
    for scale in ("linear", "log", "logit"):
        draws = [Value.fitted(0.3, 0.02, scale).at(each, 0.5) for each in normals]
        assert (np.median(draws), np.std(draws)) == pytest.approx((0.3, 0.02), rel=0.05)
    wide = Value.assumed(2.0, 1.0, 16.0, "log")
    assert [wide.at(0.0, each) for each in (0.0, 0.5, 1.0)] == pytest.approx([1.0, 4.0, 16.0])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda venue: venue.update(format=99), "format"),
        (lambda venue: venue["values"]["arrivals.orders"].pop("error"), "needs its error"),
        (lambda venue: venue["values"]["arrivals.branching"].update(value=1.5), "range"),
        (lambda venue: venue["week"].update(weekdays=[]), "weekdays"),
        (lambda venue: venue["week"].update(weekdays=[9]), "weekdays"),
        (lambda venue: venue["week"].update(seconds=100_000), "seconds"),
    ],
)
def test_a_damaged_file_is_refused(damage, message):
    content = json.loads(load_venue("sol").to_json())
    damage(content)
    with pytest.raises(InputError, match=message):
        Venue.from_json(json.dumps(content).encode(), "venue.json")


@pytest.mark.parametrize(("part", "name"), [("values", "level.move"), ("tables", "sizes.range")])
def test_a_file_that_lacks_a_value_is_refused_by_its_name(part, name, tmp_path):
    content = json.loads(load_venue("sol").to_json())
    del content[part][name]
    (tmp_path / "venue.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=name):
        require_drawable(load_venue(tmp_path / "venue.json"))


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(InputError, match="btc, nifty, sol"):
        load_venue("eth")
