"""The code for each size of vector. LLVM splits or joins them to suit this machine."""

import numba
import numpy as np
import pytest

from env.numerics import matrices, pipelines, segments, vectors
from env.numerics.elementary import exp
from env.numerics.matrices import PLAIN, TANH, THROUGH_TANH, Strided
from env.numerics.segments import fill_segment, segment_sum

pytestmark = pytest.mark.parametrize("lanes", [4, 8, 16])


@pytest.fixture
def compile_afresh(lanes, monkeypatch):
    for module in (vectors, segments, pipelines):
        monkeypatch.setattr(module, "float32_lanes", lambda _: lanes)
    return numba.njit


def random(*shape):
    return np.random.default_rng(shape).normal(0.0, 0.5, shape).astype(np.float32)


def test_a_segment_of_any_length_leaves_its_neighbours_alone(compile_afresh):
    @compile_afresh
    def sum_and_fill(values, start, count):
        total = segment_sum(values, start, count)
        fill_segment(values, start, count, -1.0)
        return total

    for count in range(26):
        values = np.r_[np.nan, np.arange(1.0, count + 1), np.full(8, np.nan)]
        assert sum_and_fill(values, 1, count) == count * (count + 1) / 2
        np.testing.assert_equal(values, np.r_[np.nan, -np.ones(count), np.full(8, np.nan)])


def test_a_product_of_any_shape_is_numpys(compile_afresh):
    multiply = compile_afresh(matrices.multiply.py_func)
    for rows, depth, width in [(1, 3, 16), (7, 14, 48), (13, 65, 64), (65, 9, 80)]:
        left, right, before = random(rows, depth), random(depth, width), random(rows, width)
        product = left.astype(float) @ right
        for adds, finish, expected in [
            (False, PLAIN, product),
            (True, TANH, np.tanh(before + product)),
            (False, THROUGH_TANH, product * (1.0 - before**2)),
        ]:
            out = np.append(before, np.float32([7.0] * 16))
            strided = Strided(left.ravel(), rows, depth, depth, 1)
            multiply(strided, right.ravel(), width, out, adds, finish)
            np.testing.assert_allclose(out, np.append(expected, [7.0] * 16), atol=1e-5)


def test_chosen_rows_are_transposed(compile_afresh):
    gather_transposed = compile_afresh(matrices.gather_transposed.py_func)
    values, rows = random(50, 48), np.arange(32) * 7 % 50
    out = np.zeros((48, 32), np.float32)
    gather_transposed(values.ravel(), rows, 48, out.ravel())
    np.testing.assert_array_equal(out, values[rows].T)


def test_long_loops_change_no_bit_at_any_length(compile_afresh, lanes):
    def exponentials(values, out):
        for i in range(len(values)):
            out[i] = exp(values[i])

    long = compile_afresh(exponentials, pipeline_class=pipelines.WithLongLoops)
    for count in (0, 5, 16, 24, 67):
        values, out = np.linspace(-30.0, 30.0, count), np.full(count + 1, np.nan)
        long(values, out)
        np.testing.assert_array_equal(out, [*map(exp, values), np.nan])
    assert ("<16 x double>" in long.inspect_llvm(long.signatures[0])) == (lanes == 8)
