import gc
import weakref

import gymnasium as gym
import numpy as np
import pytest

from env.errors import InputError
from env.markets.kinds import make_market
from env.markets.mixed import make_training_market
from env.markets.stress import STRESS_SCENARIOS
from env.numerics.streams import Days, Purpose
from env.policies.rollout import run_days
from env.settings import load_settings
from env.settings.spec import MarketSpec
from tests.support.desk import fixed, some_days
from tests.support.runs import tiny_spec

RANGED = {"ranges.markets": 5, "ranges.days_a_market": 2}
ONE_OF_EACH = {
    "paper": "ranges.flow.intensity",
    "desk": "ranges.flow.turnout",
    "venue": "ranges.shift.orders",
}


def training_days(first, last):
    return Days(0, Purpose.TRAINING, 1, range(first, last))


@pytest.mark.parametrize(("preset", "key"), ONE_OF_EACH.items())
def test_each_day_is_that_day_of_its_drawn_market(preset, key):
    spec = tiny_spec(preset, **RANGED, **{key: [0.3, 2.0], "rollout.days": 16})
    mixed, drawn = make_training_market(spec), spec.settings.ranges.draw(0)
    policy = fixed(mixed, alpha=0.04)
    together = run_days(mixed, policy, training_days(1, 13)).records  # some markets come twice
    for day in (1, 2, 11, 12):
        own = make_market(spec.with_overrides(drawn[day // 2 % 5]))
        alone = run_days(own, policy, training_days(day, day + 1)).records
        assert alone.tobytes() == together[:, day - 1].tobytes()


def test_a_drawn_market_keeps_nothing_of_days_that_have_ended():
    mixed = make_training_market(tiny_spec("desk", **RANGED, **{ONE_OF_EACH["desk"]: [0.3, 2.0]}))
    run_days(mixed, fixed(mixed), training_days(0, 2))
    first = weakref.ref(mixed._groups[0][1].world.fair)
    run_days(mixed, fixed(mixed), training_days(2, 4))
    gc.collect()
    assert first() is None


def test_drawn_venues_keep_one_batch_of_worlds_between_them():
    changes = {ONE_OF_EACH["venue"]: [0.3, 2.0], "rollout.days": 2, "rollout.replays": 5}
    spec = tiny_spec("venue", **RANGED, **changes)
    mixed, fresh = make_training_market(spec), make_training_market(spec)
    run_days(mixed, fixed(mixed), training_days(0, 2))
    first = weakref.ref(mixed._groups[0][1].stage.events)
    later = Days(0, Purpose.TRAINING, 2, range(2, 4))  # the same draws, in another market
    played, alone = (run_days(each, fixed(each), later).records for each in (mixed, fresh))
    gc.collect()
    assert first() is None
    assert played.tobytes() == alone.tobytes()


def test_unseen_days_are_of_the_usual_market():
    spec = tiny_spec("desk", **{"ranges.flow.turnout": [0.1, 0.2]})
    mixed, usual = (
        run_days(market, fixed(market), some_days(3)).records
        for market in (make_training_market(spec), make_market(spec))
    )
    assert mixed.tobytes() == usual.tobytes()


def test_a_range_is_covered_evenly_as_often_as_its_chance():
    overrides = {"ranges.heston.xi": [0.2, 1.0], "ranges.chance": 0.25, "ranges.markets": 32}
    drawn = load_settings("desk", overrides=overrides).ranges.draw(seed=3)
    values = sorted(each["heston.xi"] for each in drawn if each)
    assert [int(10 * value) for value in values] == list(range(2, 10))


def test_the_gymnasium_env_draws_too_and_the_first_observation_does_not_tell():
    ranged = {"ranges.flow.turnout": [0.01, 2.0], "ranges.heston.correlation": [-0.9, 0.9]}
    plain, mixed = (
        gym.make_vec("env:OptionMarketMaking-v0", num_envs=8, preset="adaptive", overrides=each)
        for each in ({}, ranged)
    )
    np.testing.assert_array_equal(plain.reset(seed=0)[0], mixed.reset(seed=0)[0])
    usual, drawn = (each.step(np.zeros((8, 6)))[4]["expected_fills"] for each in (plain, mixed))
    assert (drawn / usual).std() > 0.3


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"ranges.flow.turnot": [1, 2]}, "flow.turnot is not a number"),
        ({"ranges.flow.model": [1, 2]}, "flow.model is not a number"),
        ({"ranges.ppo.gamma": [0, 1]}, "ppo.gamma is not a number of this market"),
        ({"ranges.flow.turnout": 2}, "ranges.flow"),
        ({"ranges.flow.informed_share": [0, 2]}, r"informed_share = \[0.0, 2.0\].*less than"),
        ({"ranges.market.steps": [10, 20]}, "share their steps"),
        ({"objective.robustness": 0.1}, "needs several markets"),
        ({"objective.cvar_weight": 0.6, "objective.spectrum": [[0.2, 0.6]]}, "more than 1"),
    ],
)
def test_what_cannot_be_drawn_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        make_training_market(tiny_spec("desk", **overrides))


def test_robust_never_trains_on_a_gap_or_a_change_of_regime():
    settings = load_settings("robust")
    for name in ("gap_down", "regime_switch"):
        changed = STRESS_SCENARIOS[name].overrides(settings, MarketSpec(settings))
        assert changed.keys() & settings.ranges.ends.keys() <= {"shock.variance_factor"}
