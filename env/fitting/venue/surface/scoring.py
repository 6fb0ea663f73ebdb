"""The most probable values under a likelihood and priors, and their errors, by Fisher scoring."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.stats import chi2

from env.fitting.venue.surface.guess import Guesses
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Values

_MOST_ROUNDS = 25
_CLOSE_ENOUGH = 0.1  # nats gained in a round
_LONGEST_STEP, _NUDGE = 1.5, 1e-4  # both in the priors' deviations
_FAR = 2.5  # standard deviations, past which an error counts for little
_CAPPED_SQUARE = float(chi2.cdf(_FAR**2, 3) + _FAR**2 * chi2.sf(_FAR**2, 1))  # a normal's mean one


class Likelihood(Protocol):
    """Turns a model's output, with a column an observation, into a loss and its derivatives."""

    def loss(self, output: Floats) -> float: ...

    def scores(self, output: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Each observation's gradient of the log-likelihood, and the information of them all."""
        ...


class RobustNormal:
    """For a row of errors and one of their log variances. It is unbiased if they are normal."""

    def loss(self, output: Floats) -> float:
        squares = output[0] ** 2 * np.exp(-output[1])
        beyond = _FAR**2 * np.log(np.maximum(squares / _FAR**2, 1.0))
        return 0.5 * float(
            np.sum(np.minimum(squares, _FAR**2) + beyond + _CAPPED_SQUARE * output[1])
        )

    def scores(self, output: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        scale = np.exp(-0.5 * output[1])
        errors = output[0] * scale
        root = _FAR / np.maximum(np.abs(errors), _FAR)
        of_error, of_variance, capped = slopes[:, 0] * (scale * root), slopes[:, 1], errors * root
        scores = 0.5 * (capped**2 - _CAPPED_SQUARE) * of_variance - capped * of_error
        return scores, of_error @ of_error.T + 0.4 * of_variance @ of_variance.T


class Weighted(NamedTuple):
    """For each observation's own log-likelihood."""

    weights: Floats

    def loss(self, output: Floats) -> float:
        return -float(self.weights @ output)

    def scores(self, output: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        return slopes * self.weights, (slopes * self.weights) @ slopes.T


class Found(NamedTuple):
    guesses: Guesses
    covariance: Floats  # on the values' scales, in their order


def most_probable(
    model: Callable[[Values], Floats], likelihood: Likelihood, priors: Guesses, blocks: Ints
) -> Found:
    """Observations in one of `blocks` may depend on each other, which widens the errors."""
    centres = np.array([prior.centre for prior in priors.values()])
    deviations, unit = np.array([prior.deviation for prior in priors.values()]), np.eye(len(priors))

    def values_at(point: Floats) -> Values:
        warped = zip(priors.items(), centres + deviations * point, strict=True)
        return {name: prior.value_at(x) for (name, prior), x in warped}

    def tried(point: Floats) -> tuple[float, Floats, Floats]:
        output = model(values_at(point))
        loss = likelihood.loss(output) + 0.5 * float(point @ point)
        return loss if math.isfinite(loss) else math.inf, point, output

    loss, point, output = tried(np.zeros(len(priors)))
    for _ in range(_MOST_ROUNDS):
        slopes = np.array([(model(values_at(point + _NUDGE * u)) - output) / _NUDGE for u in unit])
        scores, information = likelihood.scores(output, slopes)
        gradient, before = scores.sum(axis=1) - point, loss
        for step in _steps(gradient, information + unit):
            loss, best, output = min((loss, point, output), tried(point + step), key=lambda t: t[0])
            if loss < before:
                point = best
                break
        if not before - loss > max(_CLOSE_ENOUGH, 2e-5 * len(blocks)):
            break
    covariance = _covariance(scores, information, blocks) * np.outer(deviations, deviations)
    found = zip(values_at(point).items(), np.sqrt(np.diag(covariance)), strict=True)
    guesses = {name: priors[name]._replace(value=x, deviation=float(d)) for (name, x), d in found}
    return Found(guesses, covariance)


def _steps(gradient: Floats, information: Floats) -> list[Floats]:
    """Newton's step and ever more damped ones, none too long."""
    diagonal, steps = np.diag(np.diag(information)), []
    for damping, share in (
        (0.0, 1.0),
        (0.0, 0.5),
        (0.03, 0.5),
        (0.3, 0.3),
        (3.0, 0.2),
        (30.0, 0.1),
    ):
        step = np.linalg.solve(information + damping * diagonal, gradient)
        steps.append(share * step / max(np.abs(step).max() / _LONGEST_STEP, 1.0))
    return steps


def _covariance(scores: Floats, information: Floats, blocks: Ints) -> Floats:
    """The sandwich over blocks, raised to the model's own variance wherever that is larger."""
    own = np.linalg.inv(information + np.eye(len(scores))).astype(np.float64)
    if not len(blocks):
        return own
    sums = np.array([np.bincount(blocks, each) for each in scores])[:, np.unique(blocks)]
    sums -= sums.mean(axis=1, keepdims=True)
    spread = sums @ sums.T * sums.shape[1] / max(sums.shape[1] - 1, 1)
    sandwich = own @ (spread + np.eye(len(scores))) @ own
    return np.asarray(sandwich + np.diag(np.maximum(np.diag(own - sandwich), 0.0)))


def mean_and_error(terms: Floats, weights: Floats, blocks: Ints) -> tuple[float, float]:
    """A weighted mean, and its error if blocks are independent. NaN with fewer than three."""
    count = len(np.unique(blocks[weights > 0.0]))
    if count < 3:
        return math.nan, math.nan
    mean = float(np.average(terms, weights=weights))
    sums = np.bincount(blocks, weights * (terms - mean)) / weights.sum()
    return mean, math.sqrt(sums @ sums * count / (count - 1))
