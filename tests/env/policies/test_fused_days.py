"""Days played in one kernel, and on several threads, against the plain loop on one."""

import threading

import numpy as np
import pytest

from env.errors import NonFiniteError
from env.markets.inputs import make_spec
from env.markets.mixed import make_training_market
from env.markets.own_objective import REWARDS
from env.numerics.streams import Days, Purpose
from env.parts.calls import OwnCode
from env.policies.learned import LearnedPolicy
from env.policies.rollout import play_days, run_days
from rllib_ext.ppo.exploration import Explorer, GaussianHead
from tests.support.policies import random_weights
from tests.support.venues import trades_venue

DAYS = Days(3, Purpose.TRAINING, 1, range(9))


def market_of(preset, **overrides):
    if preset == "venue":
        overrides["market.sessions"] = 1
        return make_training_market(make_spec(preset, overrides=overrides, venue=trades_venue()))
    return make_training_market(make_spec(preset, overrides=overrides | {"market.steps": 24}))


def policy_on(market):
    return LearnedPolicy({k: v.astype(np.float32) for k, v in random_weights(market).items()})


@pytest.mark.parametrize("preset", ["paper", "desk", "robust", "venue"])
def test_one_kernel_gives_the_bits_of_the_loop(preset):
    market = market_of(preset)
    policy, head = policy_on(market), GaussianHead(-3.0, 2.0, np.ones_like(market.actions.low, "f"))
    explorers = [Explorer(policy, head, DAYS, market.steps) for _ in range(2)]
    assert market.can_play()
    for fused, looped in ((policy, policy), explorers):
        ours, expected = run_days(market, fused, DAYS), run_days(market, looped.__call__, DAYS)
        assert [each.tobytes() for each in ours] == [each.tobytes() for each in expected]
    for noted in ("actions", "log_probability", "std_sum"):
        np.testing.assert_array_equal(*(getattr(each, noted) for each in explorers))


def test_a_value_that_is_not_finite_gets_the_loops_message():
    market, messages = market_of("paper"), []
    policy, head = policy_on(market), GaussianHead(-3.0, 2.0, np.ones(5, np.float32))
    for is_fused in (True, False):
        explorer = Explorer(policy, head, DAYS, market.steps)
        explorer.actions[6, 3, 1] = np.nan
        with pytest.raises(NonFiniteError, match="`hedge` is nan at step 3 of day 6") as raised:
            run_days(market, explorer if is_fused else explorer.__call__, DAYS)
        messages.append(str(raised.value))
    assert messages[0] == messages[1]


@pytest.mark.parametrize("preset", ["paper", "desk", "robust", "venue"])
def test_threads_change_no_bit_of_a_summary(preset):
    markets = [market_of(preset, **{"cluster.threads": n, "rollout.block_days": 2}) for n in (1, 3)]
    np.testing.assert_equal(*(play_days(each, policy_on(each), DAYS) for each in markets))


def test_a_users_code_stays_in_the_callers_thread(monkeypatch):
    threads, many = set(), {"cluster.threads": 3, "rollout.block_days": 1}

    def note(seen):
        threads.add(threading.get_ident())
        return np.zeros((1, 5))

    play_days(market_of("paper", **many), note, DAYS)
    monkeypatch.setitem(REWARDS, "noted", OwnCode("reward", "noted", lambda step: note(step)[:, 0]))
    market = market_of("paper", **many, **{"rewards.noted": 1.0})
    play_days(market, policy_on(market), DAYS)
    assert threads == {threading.get_ident()}
