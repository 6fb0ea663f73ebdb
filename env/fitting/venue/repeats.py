"""Whether a print is in the contract of the one before, or returns to another recent one."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from env.dynamics.venue.following import LONGEST_RUN, RECENT, REPEATS
from env.fitting.venue.sampling_error import (
    BLOCKS,
    FEWEST_CASES,
    block_error,
    fitted_share,
    share_of,
)
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Value

_STRANGERS = 60  # prints this far apart share a contract by chance
_PRIOR = 0.1  # the precision of each coefficient, so that a certainty stays finite


def lags_of(contract: Ints, skipped: int = 0) -> Ints:
    """How far back each print's contract last traded, in the RECENT before `skipped`; else 0."""
    lags = np.zeros(len(contract), np.int64)
    for lag in range(skipped + RECENT, skipped, -1):
        lags[lag:][contract[lag:] == contract[:-lag]] = lag
    return lags


def fit_returns(contract: Ints, block: Ints) -> dict[str, Value]:
    """The share of changes of contract that go to a recent one, beyond what chance gives."""
    lags, old = lags_of(contract), lags_of(contract, _STRANGERS) > 0
    cases = (lags != 1) & (np.arange(len(lags)) >= _STRANGERS + RECENT)
    # Those of an earlier stretch are as many, and no nearer to the customer's mind.
    chance = min(float(old[cases].mean()), 0.9) if cases.any() else 0.0
    hits = cases * (1.0 * (lags > 1) - old) / (1.0 - chance)
    return {"contracts.return": share_of(hits, 1.0 * cases, block, Value.assumed(0.15, 0.02, 0.3))}


def fit_repeats(contract: Ints, gaps: Ints, block: Ints) -> dict[str, Value]:
    """The chance of a first repeat by `gaps`, and the power of the run: a logistic regression."""
    same, places = np.diff(contract, prepend=-1) == 0, np.arange(len(contract))
    run = np.minimum(places - np.maximum.accumulate(np.where(same, 0, places)), LONGEST_RUN - 1)
    chance = min(float(np.mean(contract[_STRANGERS:] == contract[:-_STRANGERS])), 0.5)
    width = len(REPEATS) * LONGEST_RUN
    cell = block[1:] * width + gaps[1:] * LONGEST_RUN + run[:-1]
    hits, cases = (
        np.bincount(cell, each, BLOCKS * width).reshape(BLOCKS, width) for each in (same[1:], None)
    )
    gap, length = np.divmod(np.arange(width), LONGEST_RUN)
    design = np.column_stack([np.eye(len(REPEATS))[gap], np.log1p(length)])

    def terms(x: Floats) -> tuple[Floats, Floats]:
        """The chance of the same contract, and its slope in the log odds over its variance."""
        meant = expit(np.clip(design @ x, -25.0, 25.0))
        either = chance + (1.0 - chance) * meant
        return either, meant / either

    def loss(x: Floats) -> tuple[float, Floats]:
        either, slope = terms(x)
        value = (hits * np.log(either) + (cases - hits) * np.log1p(-either)).sum()
        score = ((hits - cases * either) * slope).sum(axis=0) @ design
        return 0.5 * _PRIOR * x @ x - value, _PRIOR * x - score

    best = minimize(loss, np.zeros(design.shape[1]), jac=True, method="BFGS").x
    either, slope = terms(best)
    weights = cases.sum(axis=0) * either * (1.0 - either) * slope**2
    inverse = np.linalg.inv(design.T * weights @ design + _PRIOR * np.eye(len(best)))
    by_blocks = block_error(((hits - cases * either) * slope) @ design @ inverse)
    errors, firsts = np.maximum(by_blocks, np.sqrt(np.diag(inverse))), expit(best[:-1])
    values = {
        name: fitted_share(first, error * first * (1.0 - first))
        if np.count_nonzero(gaps == index) >= FEWEST_CASES
        else Value.assumed(0.3, 0.05, 0.8)
        for index, (name, first, error) in enumerate(zip(REPEATS, firsts, errors, strict=False))
    }
    return values | {"contracts.repeat.run": Value.fitted(best[-1], errors[-1])}
