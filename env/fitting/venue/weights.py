"""The weights of buckets among which orders choose, when not every bucket is always on offer."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtri, softmax
from scipy.stats import qmc

from env.fitting.venue.profile import log_share_slopes
from env.fitting.venue.sampling_error import (
    FEWEST_DAYS,
    block_error,
    fitted_positive,
    sums_by,
    within_a_factor,
)
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Value

_SWING = Value.assumed(0.4, 0.15, 0.8, "log")
_DRAWS = 64
_PULL = 1e-4  # toward the start, for what the moments leave free


class Choices(NamedTuple):
    """A row for each group of orders that had the same choice, in one session and one block."""

    taken: Floats  # the orders or the volume in each bucket
    offered: Floats  # how many times each bucket's weight counted
    day: Ints
    block: Ints
    noise: Floats  # a value a session: 1 over the number of independent choices in it


def fit_weights(names: list[str], swing_name: str, choices: Choices) -> dict[str, Value]:
    """Weights that sum to 1, and the standard deviation of their logs from day to day.

    Together they match each bucket's total, and the mean Hellinger distance of a session's shares
    from those expected of it.
    """
    seen = choices.taken.sum(axis=0) > 0.0
    taken, days = choices.taken[:, seen] / choices.taken.sum(), len(choices.noise)
    offered = np.maximum(choices.offered[:, seen], taken > 0.0)
    count, sizes, totals = int(seen.sum()), taken.sum(axis=1), taken.sum(axis=0)
    normals = ndtri(qmc.Sobol(count, seed=0).random(_DRAWS))
    day_sizes = np.maximum(np.bincount(choices.day, sizes, days), 1e-300)[:, None]
    # Sessions too thin for the distance's usual law say little of the swing.
    telling = choices.noise < 0.05
    has_swing = count > 1 and np.count_nonzero(telling) >= FEWEST_DAYS
    starts = np.flatnonzero(np.diff(choices.day, prepend=-1))

    def moments(x: Floats) -> Floats:
        """A row a block, of what it adds to the equations that should be 0."""
        odds = offered[:, None, :] * np.exp(x[:-1] + np.exp(x[-1]) * normals)
        drawn = odds * (sizes[:, None] / odds.sum(axis=2))[:, :, None]
        of_totals = sums_by(choices.block, (taken - drawn.mean(axis=1)) / totals)
        by_day = np.add.reduceat(drawn, starts) / day_sizes[:, :, None]
        expected = np.sqrt(by_day.mean(axis=1))
        real = ((np.sqrt(np.add.reduceat(taken, starts) / day_sizes) - expected) ** 2).sum(axis=1)
        swung = ((np.sqrt(by_day) - expected[:, None]) ** 2).sum(axis=2).mean(axis=1)
        chance = np.minimum(0.25 * choices.noise[:, None] * (1 - expected**2), expected**2).sum(
            axis=1
        )
        distance = 10.0 * has_swing * telling * (real - swung - chance) / days
        return np.hstack([of_totals, sums_by(choices.block[starts], distance[:, None])])

    first = totals / (sizes @ offered)
    start = np.log(np.append(first / first.sum(), _SWING.value))
    ends = (np.append(start[:-1] - 15, np.log(0.02)), np.append(start[:-1] + 15, np.log(2.5)))

    def equations(x: Floats) -> Floats:
        held = 0.0 if has_swing else x[-1] - start[-1]
        return np.concatenate([moments(x).sum(axis=0), _PULL * (x - start), [held]])

    found = least_squares(equations, start, bounds=ends, gtol=1e-12, max_nfev=60)
    influence = moments(found.x) @ np.linalg.pinv(found.jac)[:, : count + 1].T
    logs, swing = found.x[:-1], float(np.exp(found.x[-1]))
    errors = block_error(influence[:, :-1] @ log_share_slopes(logs).T)
    # Blocks within a few days do not show how other days would differ.
    weights = softmax(logs)
    errors = np.hypot(errors, 0.0 if has_swing else swing * (1.0 - weights) / np.sqrt(days))
    # A bucket that nobody chose is small. One that was never on offer is like its neighbours.
    beside = np.exp(np.interp(np.arange(len(names)), np.flatnonzero(seen), np.log(weights)))
    guesses = np.where(choices.offered.any(axis=0), 0.1 * weights.min(), beside)
    values = {name: within_a_factor(each, 4.0) for name, each in zip(names, guesses, strict=True)}
    values |= zip(
        np.array(names)[seen].tolist(), map(fitted_positive, weights, errors), strict=True
    )
    swing_error = float(block_error(influence[:, -1]))
    if has_swing and swing_error > 0.7:  # too small to tell from chance
        values[swing_name] = Value.assumed(swing, 0.0, max(2.0 * swing, _SWING.value))
    else:
        values[swing_name] = fitted_positive(swing, swing_error) if has_swing else _SWING
    return values
