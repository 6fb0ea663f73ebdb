"""A value a day from arrays of shape [steps, days], such as one field of a rollout's records.

NumPy would loop over the few days of each step in turn, and hold Python's lock for much of that.
A day's result does not depend on the days beside it.
"""

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import compiled


def total(values: Floats) -> Floats:
    """The sum over steps.

    >>> total(np.array([[1.0, 10.0], [2.0, 20.0]]))
    array([ 3., 30.])
    """
    return _total(np.asarray(values, np.float64))


def mean(values: Floats) -> Floats:
    """The mean over steps."""
    return total(values) / len(values)


@compiled
def _total(values: Floats) -> Floats:
    sums = np.zeros(values.shape[1])
    for step in range(len(values)):
        for day in range(len(sums)):
            sums[day] += values[step, day]
    return sums


@compiled
def root_mean_square(values: Floats) -> Floats:
    """The size of the values, whatever their sign."""
    squares = np.zeros(values.shape[1])
    for step in range(len(values)):
        for day in range(len(squares)):
            squares[day] += values[step, day] ** 2
    return np.sqrt(squares / len(values))


@compiled
def correlation(first: Floats, second: Floats) -> Floats:
    """Pearson's, or 0 on a day when either does not vary."""
    steps, days = first.shape
    first_mean, second_mean = _total(first) / steps, _total(second) / steps
    products, first_squares, second_squares = np.zeros(days), np.zeros(days), np.zeros(days)
    for step in range(steps):
        for day in range(days):
            x, y = first[step, day] - first_mean[day], second[step, day] - second_mean[day]
            products[day] += x * y
            first_squares[day] += x * x
            second_squares[day] += y * y
    scale = np.sqrt(first_squares * second_squares)
    return np.where(scale == 0.0, 0.0, products / scale)


@compiled
def deepest_fall(gains: Floats) -> Floats:
    """How far the running sum, which starts at 0, ever lies below its peak so far.

    >>> deepest_fall(np.array([[-1.0], [3.0], [-2.0], [-0.5], [9.0]]))
    array([2.5])
    """
    days = gains.shape[1]
    so_far, peak, fall = np.zeros(days), np.zeros(days), np.zeros(days)
    for step in range(len(gains)):
        for day in range(days):
            so_far[day] += gains[step, day]
            peak[day] = np.maximum(peak[day], so_far[day])
            fall[day] = np.maximum(fall[day], peak[day] - so_far[day])
    return fall
