import numpy as np
import pytest

from env.numerics import over_steps

FIRST, SECOND = np.random.default_rng(0).standard_normal((2, 50, 7))


def test_each_agrees_with_numpy():
    wealth = np.vstack([np.zeros(7), FIRST.cumsum(0)])
    fall = (np.maximum.accumulate(wealth) - wealth).max(0)
    pearson = [np.corrcoef(x, y)[0, 1] for x, y in zip(FIRST.T, SECOND.T, strict=True)]
    assert over_steps.mean(FIRST) == pytest.approx(FIRST.mean(0))
    assert over_steps.root_mean_square(FIRST) == pytest.approx(np.sqrt((FIRST**2).mean(0)))
    assert over_steps.deepest_fall(FIRST) == pytest.approx(fall)
    assert over_steps.correlation(FIRST, SECOND) == pytest.approx(pearson)
    assert over_steps.correlation(FIRST, np.ones_like(FIRST)).tolist() == [0.0] * 7


@pytest.mark.parametrize(
    "reduce",
    [
        over_steps.total,
        over_steps.root_mean_square,
        over_steps.deepest_fall,
        lambda values: over_steps.correlation(values, values**2),
    ],
)
def test_a_day_alone_has_the_same_bits_and_a_nan_stays_in_its_own(reduce):
    values = FIRST.copy()
    values[20, 1] = np.nan
    assert reduce(values)[3] == reduce(values[:, 3:4].copy())[0]
    assert np.flatnonzero(np.isnan(reduce(values))).tolist() == [1]
