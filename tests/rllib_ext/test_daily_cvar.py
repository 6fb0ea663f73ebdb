import numpy as np
import pytest
from scipy.stats import norm

from env.risk.tail import empirical_tail
from rllib_ext.objectives.daily_cvar import DailyCvar
from tests.support.desk import COARSE, desk, fixed, play, z_score

LEVEL = 0.1


def brownian_days(drift, sd, days=20_000, steps=40):
    records = np.zeros((steps, days), [("pnl", float), ("expected_pnl", float)])
    records["expected_pnl"] = drift / steps
    records["pnl"] = drift / steps + np.random.default_rng(0).normal(
        0, sd / steps**0.5, (steps, days)
    )
    return records


def trained_on(objective, records):
    """A day's training reward, were the market's reward its expected P&L."""
    return (records["expected_pnl"] + objective.adjustment(records)).sum(0)


def test_the_threshold_learns_the_quantile():
    objective, rng = DailyCvar(0.5, LEVEL).updated(np.array([50.0, 60.0])), np.random.default_rng(0)
    for _ in range(40):
        objective = objective.updated(rng.normal(3.0, 2.0, 2000))
    assert objective.threshold == pytest.approx(norm.ppf(LEVEL, 3.0, 2.0), abs=0.1)
    assert objective.updated(np.array([])) == objective


@pytest.mark.parametrize("weight", [0.3, 1.0])
def test_the_reward_ranks_policies_as_the_closed_form_does(weight):
    usual, bolder = brownian_days(3.0, 2.0), brownian_days(3.5, 2.6)
    objective = DailyCvar(weight, LEVEL).updated(usual["pnl"].sum(0))

    def closed_form(drift, sd):
        z = (objective.threshold - drift) / sd
        return (1 - weight) * drift - weight * sd * (z * norm.cdf(z) + norm.pdf(z)) / LEVEL

    gain = (trained_on(objective, bolder) - trained_on(objective, usual)).mean()
    assert gain == pytest.approx(closed_form(3.5, 2.6) - closed_form(3.0, 2.0), abs=0.02)


def test_on_a_real_book_the_reward_keeps_the_objectives_mean_with_less_noise():
    market = desk(COARSE)
    hedged, unhedged = (
        play(market, 800, fixed(market, alpha=0.06, hedge=each)).records for each in (0.7, 0.0)
    )
    objective = DailyCvar(0.5, LEVEL).updated(hedged["pnl"].sum(0))

    def at_the_close(records):
        pnl = records["pnl"].sum(0)
        return 0.5 * pnl + 0.5 * (
            objective.threshold - np.maximum(objective.threshold - pnl, 0) / LEVEL
        )

    daily = hedged["pnl"].sum(0)
    assert at_the_close(hedged).mean() == pytest.approx(
        0.5 * daily.mean() - 0.5 * empirical_tail(daily, LEVEL).cvar
    )
    trained = trained_on(objective, unhedged) - trained_on(objective, hedged)
    assert abs(z_score(trained - (at_the_close(unhedged) - at_the_close(hedged)))) < 3.0
    assert trained.mean() < 0.0
    assert trained_on(objective, hedged).std() < 0.7 * at_the_close(hedged).std()
