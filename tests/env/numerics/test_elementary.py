import math

import numpy as np
import pytest
from scipy import special

from env.numerics import elementary

POINTS = np.concatenate([np.random.default_rng(0).normal(0, s, 1500) for s in (1e-3, 1, 10, 150)])


def mills_ratio(x):
    top, bottom = elementary.mills_fraction(x)
    return top / bottom


def true_mills_ratio(x):
    return math.sqrt(math.pi / 2) * special.erfcx(np.abs(x) / math.sqrt(2))


CASES = {
    "exp": (elementary.exp, np.exp, 700.0, 1e-15),
    "logistic": (elementary.logistic, special.expit, 700.0, 1e-15),
    "softplus": (elementary.softplus, lambda x: np.logaddexp(0.0, x), 700.0, 1e-15),
    "pdf": (elementary.normal_pdf, lambda x: np.exp(-x * x / 2) / (2 * np.pi) ** 0.5, 37.0, 2e-13),
    "mills": (mills_ratio, true_mills_ratio, 39.0, 3e-15),
}


@pytest.mark.parametrize("name", CASES)
def test_it_equals_the_library_function_to_rounding(name):
    ours, truth, reach, tolerance = CASES[name]
    points = np.append(POINTS[np.abs(POINTS) < reach], [0.0, -reach, reach])
    np.testing.assert_allclose([ours(x) for x in points], truth(points), rtol=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_a_nan_is_passed_on(name):
    assert math.isnan(CASES[name][0](math.nan))


def test_clipping_passes_a_nan_on():
    assert [elementary.clip(x, -1.0, 2.0) for x in (-3.0, 0.5, math.inf)] == [-1.0, 0.5, 2.0]
    assert math.isnan(elementary.clip(math.nan, -1.0, 2.0))
    assert math.isnan(elementary.positive_part(math.nan))


@pytest.mark.parametrize("far", [1e3, 1e300, math.inf])
def test_far_arguments_saturate(far):
    assert elementary.logistic(far) == 1.0
    assert elementary.softplus(far) == far
    for tiny in (elementary.exp, elementary.logistic, elementary.softplus, elementary.normal_pdf):
        assert 0.0 <= tiny(-far) < 1e-300


def test_logarithms_are_good_to_a_few_units_in_the_last_place():
    values = np.r_[np.geomspace(1e-300, 1e300, 2001), np.linspace(0.5, 2.0, 2001), 1.0 + 1e-12]
    np.testing.assert_allclose([elementary.log(x) for x in values], np.log(values), rtol=6e-16)
    small = np.r_[np.linspace(-0.5, 1.0, 2001), 1e-200]
    np.testing.assert_allclose([*map(elementary.small_log1p, small)], np.log1p(small), rtol=6e-16)
    odd = [elementary.log(x) for x in (0.0, np.inf, -1.0, np.nan)]
    np.testing.assert_equal(odd, [-np.inf, np.inf, np.nan, np.nan])
