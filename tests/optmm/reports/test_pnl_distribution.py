import numpy as np
import pytest

from optmm.reports.pnl_distribution import distribution_of

SAMPLES = {
    "heavy tails": lambda rng, size: rng.standard_t(2, size),
    "one bucket": lambda rng, size: 0.76 + 1e-9 * rng.standard_normal(size),
    "ties": lambda rng, size: rng.integers(-3, 4, size).astype(float),
    "constant": lambda rng, size: np.full(size, -2.5),
    "signed zeros": lambda rng, size: rng.choice([0.0, -0.0, 1e-300, -1e-300], size),
    "many scales": lambda rng, size: rng.standard_normal(size) * 10.0 ** rng.uniform(-20, 20, size),
    "a last digit apart": lambda rng, size: 1.0 + rng.integers(2, size=size) * 2.0**-52,
}


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize(("size", "level"), [(1, 0.05), (7, 0.5), (100, 0.05), (2003, 0.01)])
def test_the_tail_is_exact_however_the_values_are_split(kind, size, level):
    values = SAMPLES[kind](np.random.default_rng(size), size)
    found = distribution_of(lambda: np.array_split(values, 3), level)

    quantile = np.quantile(values, level, method="inverted_cdf")
    rockafellar_uryasev = -quantile + np.maximum(quantile - values, 0.0).mean() / level
    assert found.size == size
    assert found.mean == pytest.approx(values.mean(), rel=1e-9)
    assert found.tail.var == -quantile
    assert found.tail.cvar == pytest.approx(rockafellar_uryasev, rel=1e-12)
    assert found.shares * size == pytest.approx(np.histogram(values, found.edges)[0])
    assert found.shares.sum() >= 0.995
    assert np.isfinite(found.shares / np.diff(found.edges)).all()


def test_no_values_have_no_distribution():
    assert distribution_of(lambda: [np.array([])], 0.05) is None
