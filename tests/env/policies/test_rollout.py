from dataclasses import replace

import numpy as np
import pytest

from env.markets.kinds import make_market
from env.numerics.streams import Days, Purpose
from env.policies.rollout import play_days, run_days, summarise_days
from tests.support.runs import tiny_spec

DAYS = Days(3, Purpose.TRAINING, 1, range(9))


def reactive(market):
    """A policy whose every action depends on the observation."""
    shape = (len(market.observation_names), len(market.actions.names))
    weights = np.random.default_rng(0).normal(0.0, 0.2, shape)
    return lambda observations: (observations[..., np.newaxis] * weights).sum(1)


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [("paper", {}), ("paper", {"cvar.estimator": "sampled"}), ("desk", {})],
)
def test_a_day_is_the_same_at_any_position_of_any_batch(preset, overrides):
    market = make_market(tiny_spec(preset, **overrides))
    together = run_days(market, reactive(market), DAYS)
    for indices in (range(5, 6), range(4, 9)):
        apart = run_days(market, reactive(market), replace(DAYS, indices=indices))
        columns = slice(indices.start, indices.stop)
        assert apart.records.tobytes() == together.records[:, columns].tobytes()
        np.testing.assert_array_equal(apart.observations, together.observations[:, columns])
    assert len(set(together.records["pnl"].sum(0))) == len(DAYS)


def test_a_summary_sums_what_accrues_and_averages_the_rest():
    market = make_market(tiny_spec())
    records = run_days(market, reactive(market), DAYS).records[:5]
    records["pnl"][:, 0] = [-1.0, 4.0, -2.0, -3.0, 1.0]
    summary = summarise_days(market, records)
    assert (summary["pnl"][0], summary["drawdown"][0], summary["steps"][0]) == (-1.0, 5.0, 5)
    np.testing.assert_allclose(summary["alpha"], records["alpha"].mean(0))
    np.testing.assert_allclose(summary["cost_shape"], records["shape"].mean(0))


def test_playing_in_blocks_changes_nothing():
    whole, blocked = (make_market(tiny_spec(**{"rollout.block_days": size})) for size in (64, 2))
    expected = play_days(whole, reactive(whole), DAYS)
    for name, values in play_days(blocked, reactive(blocked), DAYS).items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-12, err_msg=name)
