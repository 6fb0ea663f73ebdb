import numpy as np
import pytest

from env.risk.scoring import paired_interval, score
from env.settings.training import ScoreSection

MEAN_ONLY = ScoreSection(tail_weight=0.0)


def test_the_score_blends_the_mean_with_the_worst_days():
    assert score(np.arange(100.0), ScoreSection()) == pytest.approx(0.5 * 49.5 + 0.5 * 2.0)


def test_the_interval_of_a_mean_is_the_normal_one_and_pairing_removes_common_noise():
    rng = np.random.default_rng(0)
    common, lead = rng.normal(0.0, 50.0, 400), rng.normal(1.0, 2.0, 400)
    interval = paired_interval(common + lead, common, np.arange(400), MEAN_ONLY)
    half_width = 1.96 * lead.std() / 20.0
    assert interval.mean == pytest.approx(lead.mean())
    assert (interval.high - interval.low) / 2 == pytest.approx(half_width, rel=0.08)


def test_replaying_the_same_days_does_not_narrow_the_interval():
    lead = np.random.default_rng(0).normal(size=20)
    once = paired_interval(lead, np.zeros(20), np.arange(20), MEAN_ONLY)
    often = paired_interval(np.tile(lead, 9), np.zeros(180), np.tile(np.arange(20), 9), MEAN_ONLY)
    assert often.high - often.low == pytest.approx(once.high - once.low, rel=0.1)
