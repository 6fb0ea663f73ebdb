import numpy as np

from env.numerics.compiler import kernel
from env.numerics.segments import fill_segment, segment_sum


@kernel
def sum_and_fill(values, start, count):
    total = segment_sum(values, start, count)
    fill_segment(values, start, count, -1.0)
    return total


def test_a_segment_of_any_length_leaves_its_neighbours_alone():
    for count in range(26):
        values = np.r_[np.nan, np.arange(1.0, count + 1), np.full(8, np.nan)]
        assert sum_and_fill(values, 1, count) == count * (count + 1) / 2
        np.testing.assert_equal(values, np.r_[np.nan, -np.ones(count), np.full(8, np.nan)])
