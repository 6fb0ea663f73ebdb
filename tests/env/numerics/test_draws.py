import numpy as np
import pytest
from scipy import stats

from env.numerics import draws

KEY = np.array([12345, 678], np.uint64)
COUNT = 20_000
NOISE = 4.0 / COUNT**0.5


def uniforms(key=KEY, start=0):
    return np.array([draws.uniform(key, start + i) for i in range(COUNT)])


def test_uniform_draws_are_uniform_and_serially_independent():
    sample = uniforms()
    assert stats.kstest(sample, "uniform").pvalue > 0.001
    pairs = np.histogram2d(sample[::2], sample[1::2], bins=10)[0]
    assert stats.chisquare(pairs.ravel()).pvalue > 0.001


def test_a_uniform_draw_is_the_middle_of_the_part_that_splitmix_names():
    def mix(bits):
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return bits ^ bits >> 31

    for position in range(200):
        part = mix(mix((12345 + position * 0x9E3779B97F4A7C15) % 2**64) ^ 678) >> 12
        assert draws.uniform(KEY, position) == (2 * part + 1) / 2**53


def test_a_draw_depends_only_on_its_key_and_position():
    np.testing.assert_array_equal(uniforms()[5:], uniforms(KEY.copy(), start=5)[:-5])


@pytest.mark.parametrize(
    ("key", "step"), [([12346, 678], 0), ([12345, 679], 0), ([678, 12345], 0), ([12345, 678], 1)]
)
def test_neighbouring_keys_and_steps_share_nothing(key, step):
    ours, theirs = uniforms(), uniforms(np.array(key, np.uint64), draws.step_position(step))
    assert not np.intersect1d(ours, theirs).size
    assert abs(np.corrcoef(ours, theirs)[0, 1]) < NOISE


def test_normal_draws_are_normal():
    sample = np.array([draws.normal(KEY, 2 * i) for i in range(COUNT)])
    assert stats.kstest(sample, "norm").pvalue > 0.001
    assert sample.std() == pytest.approx(1.0, abs=NOISE)


@pytest.mark.parametrize("mean", [1e-3, 0.7, 25.0, 500.0])
def test_the_poisson_quantile_is_scipys(mean):
    probabilities = np.random.default_rng(0).uniform(size=300)
    ours = [draws.poisson_quantile(mean, p) for p in probabilities]
    np.testing.assert_array_equal(ours, stats.poisson.ppf(probabilities, mean))


@pytest.mark.parametrize("mean", [0.0, 3.0, 1800.0])
def test_poisson_draws_have_their_mean_as_mean_and_variance(mean):
    counts, position = np.empty(COUNT), 0
    for i in range(COUNT):
        counts[i], position = draws.poisson(mean, KEY, position)
    assert counts.mean() == pytest.approx(mean, abs=NOISE * mean**0.5)
    assert counts.var() == pytest.approx(mean, rel=2 * NOISE)
