"""The weights of buckets among which orders choose, when not every bucket is always on offer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import ndtri, softmax
from scipy.stats import qmc

from env.fitting.venue.profile import log_share_slopes
from env.fitting.venue.sampling_error import (
    FEWEST_DAYS,
    block_error,
    fitted_positive,
    fitted_share,
    sums_by,
    within_a_factor,
)
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Value

_SWING, _MEMORY = Value.assumed(0.4, 0.15, 0.8, "log"), Value.assumed(0.3, 0.0, 0.7)
_SWING_ENDS = (0.02, 2.5)
_DRAWS = 64
_PULL = 1e-4  # toward the start, for what the moments leave free
_FEWEST_CHOICES = 20  # a session with fewer says little of the swing


class Choices(NamedTuple):
    """A row for each group of orders that had the same choice, in one session and one block."""

    taken: Floats  # the orders or the volume in each bucket
    offered: Floats  # how many times each bucket's weight counted
    day: Ints
    block: Ints
    noise: Floats  # a value a session: 1 over the number of independent choices in it


class _Misses(NamedTuple):
    """The data less the model. Distances are Hellinger's, of a session's shares, and squared."""

    totals: Floats  # a row a group: its part in each bucket's relative miss
    roots: Floats  # a row a session: the roots of its shares, less those of the expected ones
    swung: Floats  # a value a session: the mean distance that the swing gives
    distance: Floats  # and the real distance, less that and what chance gives


def fit_weights(names: list[str], swing_name: str, choices: Choices) -> dict[str, Value]:
    """Weights that sum to 1, and the size and the memory of their logs' swing from day to day.

    They match each bucket's total, and how far a session's shares lie from those expected of it.
    """
    seen, was_offered = choices.taken.any(axis=0), choices.offered.any(axis=0)
    taken = choices.taken[:, seen] / choices.taken.sum()
    choices = choices._replace(taken=taken, offered=np.maximum(choices.offered[:, seen], taken > 0))
    count, days = int(seen.sum()), len(choices.noise)
    normals = ndtri(qmc.Sobol(count, seed=0).random(_DRAWS))
    telling = choices.noise * _FEWEST_CHOICES < 1.0
    has_swing = count > 1 and np.count_nonzero(telling) >= FEWEST_DAYS
    day_block = choices.block[np.flatnonzero(np.diff(choices.day, prepend=-1))]

    first = taken.sum(axis=0) / (taken.sum(axis=1) @ choices.offered)
    start = np.log(np.append(first / first.sum(), _SWING.value))

    def moments(x: Floats) -> Floats:
        """A row a block, of what it adds to the equations that should be 0."""
        misses = _misses(choices, x, normals)
        of_swing = (
            10.0 * telling * misses.distance if has_swing else np.full(days, x[-1] - start[-1])
        )
        by_day = sums_by(day_block, of_swing[:, None] / days)
        return np.hstack([sums_by(choices.block, misses.totals), by_day])

    found = least_squares(
        lambda x: np.append(moments(x).sum(axis=0), _PULL * (x - start)),
        start,
        bounds=np.column_stack([np.add.outer([-15.0, 15.0], start[:-1]), np.log(_SWING_ENDS)]),
        gtol=1e-12,
        max_nfev=60,
    )
    influence = moments(found.x) @ np.linalg.pinv(found.jac)[:, : count + 1].T
    weights, swing = softmax(found.x[:-1]), float(np.exp(found.x[-1]))
    errors = block_error(influence[:, :-1] @ log_share_slopes(found.x[:-1]).T)
    # Blocks within a few days do not show how other days would differ.
    errors = np.hypot(errors, 0.0 if has_swing else swing * (1.0 - weights) / np.sqrt(days))

    # A bucket that nobody chose is small. One that was never on offer is like its neighbours.
    beside = np.exp(np.interp(np.arange(len(names)), np.flatnonzero(seen), np.log(weights)))
    guesses = np.where(was_offered, 0.1 * weights.min(), beside)
    values = {name: within_a_factor(each, 4.0) for name, each in zip(names, guesses, strict=True)}
    values |= zip(
        np.array(names)[seen].tolist(), map(fitted_positive, weights, errors), strict=True
    )
    size, memory, error = _SWING, _MEMORY, float(block_error(influence[:, -1]))
    if has_swing and error < 0.5:
        size = fitted_positive(swing, error)
        memory = _memory(_misses(choices, found.x, normals), telling, day_block)
    elif has_swing:  # too small to tell from chance
        size = Value.assumed(swing, 0.0, max(2.0 * swing, _SWING.value))
    return values | {swing_name: size, f"{swing_name}_memory": memory}


def _misses(choices: Choices, x: Floats, normals: Floats) -> _Misses:
    """`x` holds the logs of the weights, and then that of the swing."""
    taken, starts = choices.taken, np.flatnonzero(np.diff(choices.day, prepend=-1))
    sizes = taken.sum(axis=1)
    odds = choices.offered[:, None, :] * np.exp(x[:-1] + np.exp(x[-1]) * normals)
    drawn = odds * (sizes[:, None] / odds.sum(axis=2))[:, :, None]
    day_sizes = np.add.reduceat(sizes, starts)[:, None]
    by_day = np.add.reduceat(drawn, starts) / day_sizes[:, :, None]
    expected = by_day.mean(axis=1)
    roots = np.sqrt(np.add.reduceat(taken, starts) / day_sizes) - np.sqrt(expected)
    swung = ((np.sqrt(by_day) - np.sqrt(expected)[:, None]) ** 2).sum(axis=2).mean(axis=1)
    chance = np.minimum(0.25 * choices.noise[:, None] * (1.0 - expected), expected).sum(axis=1)
    totals = (taken - drawn.mean(axis=1)) / taken.sum(axis=0)
    return _Misses(totals, roots, swung, (roots**2).sum(axis=1) - swung - chance)


def _memory(misses: _Misses, telling: NDArray[np.bool_], block: Ints) -> Value:
    """The covariance of one session's miss with the next one's, over what the swing explains."""
    pairs = telling[1:] & telling[:-1]
    if (count := np.count_nonzero(pairs)) < 2 * FEWEST_DAYS:
        return _MEMORY
    products = (misses.roots[1:] * misses.roots[:-1]).sum(axis=1)[pairs]
    scale = np.sqrt(misses.swung[1:] * misses.swung[:-1])[pairs]
    memory = products.sum() / scale.sum()
    error = block_error(sums_by(block[1:][pairs], (products - memory * scale)[:, None]))[0]
    # Misses are measured from the sample's own mean, which hides some of their memory.
    return fitted_share(memory + (1.0 + memory) / count, max(error / scale.sum(), 0.5 / count**0.5))
