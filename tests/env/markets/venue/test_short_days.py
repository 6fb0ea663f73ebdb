import tomllib

import pytest

from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.policies.tuning import fingerprint
from env.settings import load_settings
from env.settings.spec import MarketSpec
from optmm.search.winner import _config
from tests.support.venues import snapshots_venue


def open_for(hours):
    venue = snapshots_venue()
    week = venue.week.model_copy(update={"opens": 0, "seconds": int(3600 * hours)})
    return venue.model_copy(update={"week": week})


@pytest.mark.parametrize(("hours", "days"), [(6.5, 256), (12, 256), (12.25, 64), (23, 64)])
def test_a_venue_that_is_shut_for_half_the_day_trains_on_more_days(hours, days):
    assert make_spec(venue=open_for(hours)).settings.rollout.days == days


def test_an_iteration_has_about_as_many_steps_on_a_stock_exchange_as_round_the_clock():
    specs = [make_spec(venue=name) for name in ("nifty", "sol")]
    short, long = (make_market(each).steps * each.settings.rollout.days for each in specs)
    assert short == pytest.approx(long, rel=0.1)


def test_the_users_values_beat_those_for_short_days(tmp_path):
    (config := tmp_path / "own.toml").write_text('preset = "venue"\n[rollout]\ndays = 64\n')
    spec = make_spec(config=config, overrides={"ppo": {"gae_lambda": 0.5}}, venue=open_for(6))
    rollout, ppo = spec.settings.rollout, spec.settings.ppo
    assert (rollout.days, ppo.gae_lambda, ppo.minibatch_size) == (64, 0.5, 4096)


def test_short_days_change_only_the_training():
    venue = open_for(6)
    plain = MarketSpec(load_settings("venue"), venue=venue)
    assert fingerprint(make_spec(venue=venue)) == fingerprint(plain)


def test_a_searchs_winner_keeps_a_value_that_is_usual_only_on_long_days(tmp_path):
    venue, usual = open_for(6), load_settings("venue").ppo.minibatch_size
    winner = make_spec(venue=venue, overrides={"ppo.minibatch_size": usual})
    (config := tmp_path / "best.toml").write_text(text := _config(winner, "venue"))
    assert tomllib.loads(text) == {"preset": "venue", "ppo": {"minibatch_size": usual}}
    assert make_spec(config=config, venue=venue).settings == winner.settings
