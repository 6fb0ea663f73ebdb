import numpy as np
import pytest
from scipy.stats import kstest, norm

from env.dynamics.venue.following import SIZE_MEMORIES, size_levels
from env.fitting.venue.sampling_error import BLOCKS
from env.fitting.venue.sizes import fit_sizes

SHARES = dict(zip(SIZE_MEMORIES, (0.4, 0.2, 0.05), strict=True))


def fitted(sizes):
    return fit_sizes(sizes, np.arange(len(sizes)) * BLOCKS // len(sizes), lot=10.0)


def test_levels_are_uniform_with_the_stated_memory():
    levels = size_levels(SHARES, 600_000, np.random.default_rng(0))
    assert kstest(levels[::500], "uniform").pvalue > 0.01
    normals = norm.ppf(levels)
    for lag in (1, 10, 200):
        expected = sum(SHARES[name] * np.exp(-lag / n) for name, n in SIZE_MEMORIES.items())
        assert np.corrcoef(normals[lag:], normals[:-lag])[0, 1] == pytest.approx(expected, abs=0.01)


def test_the_memory_comes_back_though_only_three_sizes_trade():
    levels = size_levels(SHARES, 400_000, np.random.default_rng(1))
    values = fitted(np.array([10.0, 100.0, 1000.0])[np.searchsorted([0.3, 0.9], levels)])
    for name, share in SHARES.items():
        assert values[name].value == pytest.approx(share, abs=0.015)


@pytest.mark.parametrize("sizes", [np.arange(1.0, 900.0), np.full(9000, 10.0)])
def test_a_short_tape_or_one_of_a_single_size_leaves_the_memory_assumed(sizes):
    values = fitted(sizes)
    assert {values[name].status for name in SIZE_MEMORIES} == {"assumed"}
