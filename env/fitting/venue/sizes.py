"""A print's size: its percentiles, its tail, and how it follows the sizes before it."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial
from scipy.stats import norm

from env.dynamics.venue.following import SIZE_MEMORIES
from env.dynamics.venue.orders import SIZE_LEVELS, SIZES
from env.fitting.venue.sampling_error import (
    BLOCKS,
    block_error,
    fitted_positive,
    sums_by,
)
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Value

_FEWEST_IN_THE_TAIL = 10
_LAGS = (range(1, 2), range(4, 16), range(50, 300))  # in prints: a group for each memory
_FEWEST_PRINTS = 5_000
_FEWEST_MEMORIES = 80  # in a tape that can show one. With fewer, its share comes out too low
_UNKNOWN_MEMORIES = {
    name: Value.assumed(share, 0.0, 2.0 * share)
    for name, share in zip(SIZE_MEMORIES, (0.2, 0.1, 0.04), strict=True)
}
_CORRELATIONS, _TERMS = np.linspace(-0.5, 0.95, 146), 12


def fit_sizes(size: Floats, block: Ints, lot: float) -> dict[str, Value]:
    """The values named `sizes.*`."""
    values = _fit_quantiles(size, block, lot)
    tail = _fit_tail(size, block, values[SIZES[-1]].value)
    return values | {"sizes.tail_index": tail} | _fit_memories(size, block)


def _fit_quantiles(size: Floats, block: Ints, lot: float) -> dict[str, Value]:
    """With Woodruff's errors."""
    counts, values = np.bincount(block, minlength=BLOCKS), {}

    def error_of_share(chosen: np.ndarray) -> float:
        found = np.bincount(block, chosen, BLOCKS)
        return float(block_error(found - counts * found.sum() / len(size))) / len(size)

    for name, level, quantile in zip(
        SIZES, SIZE_LEVELS, np.quantile(size, SIZE_LEVELS), strict=True
    ):
        # Round sizes tie, and then the shares on the two sides of the tie vary apart.
        blocks = max(error_of_share(size < quantile), error_of_share(size <= quantile))
        reach = 2.0 * max(blocks, np.sqrt(level * (1.0 - level) / len(size)))
        low, high = np.quantile(size, np.clip([level - reach, level + reach], 0.0, 1.0))
        rounding = lot / quantile / np.sqrt(12.0)
        values[name] = fitted_positive(quantile, np.hypot(np.log(high / low) / 4.0, rounding))
    return values


def _fit_tail(size: Floats, block: Ints, last_quantile: float) -> Value:
    """Hill's index. Round sizes tie at the last quantile, and some of those belong to the tail."""
    count = round(len(size) * (1.0 - SIZE_LEVELS[-1]))
    beyond = np.argpartition(size, -count)[-count:]
    excess = np.log(size[beyond] / last_quantile)
    if np.count_nonzero(excess > 0.0) < _FEWEST_IN_THE_TAIL:
        return Value.assumed(1.8, 1.1, 3.0, "log")
    scores = np.bincount(block[beyond], excess / excess.mean() - 1.0, BLOCKS) / count
    return fitted_positive(1.0 / excess.mean(), max(float(block_error(scores)), count**-0.5))


def _fit_memories(size: Floats, block: Ints) -> dict[str, Value]:
    """The shares of `SIZE_MEMORIES` that give the correlations of sizes at `_LAGS`."""
    if len(size) < _FEWEST_PRINTS or not np.ptp(size):
        return dict(_UNKNOWN_MEMORIES)
    scores, seen_for = _normal_scores(size)
    sums = np.append(0.0, np.cumsum(scores))
    later = np.arange(_LAGS[-1][-1], len(size))
    earlier = [(sums[later - each[0] + 1] - sums[later - each[-1]]) / len(each) for each in _LAGS]
    products = sums_by(block[later], scores[later, None] * np.transpose(earlier))
    counts = np.bincount(block[later], minlength=BLOCKS)
    seen = products.sum(axis=0) / len(later)
    hidden = np.interp(seen, seen_for(_CORRELATIONS), _CORRELATIONS)
    influence = (products - np.outer(counts, seen)) / len(later) / seen_for.deriv()(hidden)

    fading = [
        [np.exp(-np.array(lags) / n).mean() for n in SIZE_MEMORIES.values()] for lags in _LAGS
    ]
    unmixed = np.linalg.inv(fading)
    shares, errors = unmixed @ hidden, block_error(influence @ unmixed.T)
    found = zip(SIZE_MEMORIES.items(), map(Value.fitted, shares, errors), strict=True)
    return {
        name: value if len(size) >= _FEWEST_MEMORIES * prints else _UNKNOWN_MEMORIES[name]
        for (name, prints), value in found
    }


def _normal_scores(size: Floats) -> tuple[Floats, Polynomial]:
    """Standardised scores by rank, and their correlation as a function of that of the normal
    values behind them. Ties make it smaller. It is Mehler's series."""
    _, kind, counts = np.unique(size, return_inverse=True, return_counts=True)
    above = np.cumsum(counts) / len(size)
    of_kinds, cuts = norm.ppf(above - 0.5 * counts / len(size)), norm.ppf(above[:-1])
    of_kinds = (of_kinds - of_kinds[kind].mean()) / of_kinds[kind].std()
    terms = (np.diff(of_kinds) * norm.pdf(cuts)) @ hermevander(cuts, _TERMS - 1)
    return of_kinds[kind], Polynomial([0.0, *(terms**2 / factorial(np.arange(1, _TERMS + 1)))])
