import numpy as np
import pytest

from env.data.prices import read_prices
from env.dynamics.replay import Replay
from env.errors import InputError
from env.fitting.synthetic import synthetic_bars
from env.markets.inputs import make_spec
from env.numerics.streams import Days, Purpose
from env.settings import load_settings
from env.settings.spec import SECONDS_A_YEAR, MarketSpec

SPLITS = (Purpose.TRAINING, Purpose.VALIDATION, Purpose.EVALUATION)


def spec_of(days, bar_seconds=300, unseen=False, **replay):
    prices = read_prices(synthetic_bars(days, bar_seconds))
    settings = load_settings(overrides={"replay": replay})
    return MarketSpec(settings, prices=prices, prices_are_unseen=unseen)


def paths(replay, purpose, count=200):
    return replay.paths(Days(0, purpose, 0, range(count)))


@pytest.mark.parametrize("shares", [{}, {"validation_share": 0.4, "evaluation_share": 0.5}])
@pytest.mark.parametrize("days", [1, 2, 3, 4, 20])
def test_the_splits_follow_one_another_and_leave_nothing_out(days, shares):
    replay = Replay(spec_of(days, **shares))
    splits = [np.unique(paths(replay, purpose).source) for purpose in SPLITS]
    assert all(map(len, splits))
    np.testing.assert_array_equal(np.concatenate(splits), np.arange(days if days > 2 else 3 * days))
    for purpose in set(Purpose) - set(SPLITS):
        assert set(paths(replay, purpose).source) <= set(splits[0])
    if days > 1:
        assert max(replay.dates(Purpose.VALIDATION)) < min(replay.dates(Purpose.EVALUATION))


def test_a_step_is_whole_bars_of_one_day_rescaled_to_100():
    spec = spec_of(20, bars_per_step=3)
    replay = Replay(spec)
    expected = spec.prices.prices[16:, ::3]
    assert (replay.steps, replay.step_seconds) == (26, 900)
    spots = paths(replay, Purpose.EVALUATION, 4).spot
    np.testing.assert_allclose(spots, 100 * expected / expected[:, :1], rtol=1e-15)


def test_unseen_prices_are_all_for_evaluation_and_stay_whole():
    replay = Replay(spec_of(2, unseen=True))
    assert (replay.dates(Purpose.EVALUATION), replay.steps) == (["2024-02-26", "2024-02-27"], 78)


def test_the_variance_tracks_past_returns_and_never_later_ones():
    spec = spec_of(3, unseen=True)
    spec.prices.prices[:] = np.exp(0.001 * (np.arange(79) % 2))
    spec.prices.prices[1, 41:] *= 1.05
    steady, shocked = paths(Replay(spec), Purpose.EVALUATION, 2).variance
    assert steady[-1] == pytest.approx(0.001**2 * SECONDS_A_YEAR / 300, rel=1e-3)
    np.testing.assert_array_equal(shocked[:41], steady[:41])
    assert shocked[41] > 10 * steady[41]


@pytest.mark.parametrize(
    ("days", "warning"),
    [(1, "cannot be on an unseen day"), (2, "two days"), (4, "2 for training and 1 for"), (20, "")],
)
def test_few_days_get_a_warning(days, warning, caplog):
    make_spec(prices=synthetic_bars(days, 300))
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)


def test_the_readers_warnings_reach_the_user(caplog):
    bars = synthetic_bars(20, 300)
    bars.loc[5, "close"] *= 10
    make_spec(prices=bars)
    assert "line 6: the price jumps" in caplog.text


def test_steps_too_long_for_the_day_are_refused():
    with pytest.raises(InputError, match=r"78 bars a day, too few .* needs 6 steps"):
        Replay(spec_of(1, bars_per_step=14))
