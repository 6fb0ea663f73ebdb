"""Fits the surface's states and the clock, so that the filter best foresees each next price."""

import math

import numpy as np

from env.data.history import History
from env.dynamics.venue.clock import clock_of
from env.dynamics.venue.filter import surprises
from env.dynamics.venue.model import FACTORS, LEVEL, MOST_DAYS_ADRIFT, as_stated, board_of, model_of
from env.dynamics.venue.watching import FIRST_FACTOR, SURPRISE, VARIANCE
from env.fitting.venue.surface.guess import Guess, Guesses
from env.fitting.venue.surface.priors import CLOCK_PARTS, rate_of
from env.fitting.venue.surface.sample import Sample, blocks_of
from env.fitting.venue.surface.scoring import Found, RobustNormal, most_probable
from env.fitting.venue.surface.strays import are_strays
from env.fitting.venue.surface.underlying import Returns
from env.numerics.arrays import Floats
from env.settings.venue_file import Values

_REALISED = "realised"  # the returns' own volatility, which only this fit needs


def notes_of(history: History, sample: Sample, values: Values) -> Floats:
    """The filter's notes on each of the sample's prices."""
    clock, values = clock_of(history.week, values), values | {"rate": rate_of(history.terms).value}
    model, board = model_of(history.terms, values), board_of(sample.contracts, clock)
    return surprises(model, board, sample.events, clock.at(sample.events["time"]))


def fit_states(
    history: History, sample: Sample, returns: Returns, priors: Guesses, held: Values
) -> Guesses:
    """The values that have `priors`, with the rest `held`. Returns help to tell the clock."""
    first = held | {name: prior.value for name, prior in priors.items()}
    notes = notes_of(history, sample, first)
    told = np.flatnonzero(np.isfinite(notes[:, SURPRISE]) & ~are_strays(sample, notes))

    def errors(trial: Values) -> Floats:
        values = held | trial
        notes = notes_of(history, sample, values)
        of_returns = values[_REALISED] ** 2 * returns.days(clock_of(history.week, values)) / 365.0
        variances = np.append(notes[told, VARIANCE], of_returns)
        return np.stack([np.append(notes[told, SURPRISE], returns.size), np.log(variances)])

    blocks = blocks_of(np.append(sample.events["time"][told], returns.end), history)
    realised = Guess(priors["level.mean"].value, 1.0, "log")
    found = most_probable(errors, RobustNormal(), priors | {_REALISED: realised}, blocks)
    return {name: found.guesses[name] for name in priors} | _as_shares(found)


def usual_states(notes: Floats, found: Guesses, priors: Guesses, days: float) -> Guesses:
    """Each factor's mean, moved to where the factor usually was.

    The likelihood ties a slow factor's mean to its first day, which may be an odd one.
    """
    usual = np.nanmedian(as_stated(notes[:, FIRST_FACTOR:].T), axis=1)
    usual[LEVEL] = np.exp(usual[LEVEL])
    means = {}
    for factor, value in zip(FACTORS, usual.tolist(), strict=True):
        # A short record makes a slow factor look quick, and so its mean look well known.
        lasts = max(found[f"{factor}.days"].value, priors[f"{factor}.days"].value)
        variance = 0.5 * found[f"{factor}.move"].value ** 2 * min(lasts, MOST_DAYS_ADRIFT)
        mean = found[f"{factor}.mean"]
        deviation = math.sqrt(mean.deviation**2 + variance / (1.0 + 0.5 * days / lasts))
        means[f"{factor}.mean"] = mean._replace(value=value, deviation=deviation)
    return means


def _as_shares(found: Found) -> Guesses:
    """The clock's parts, which matter only against each other, as shares of their sum."""
    places = [list(found.guesses).index(name) for name in CLOCK_PARTS]
    shares = np.array([found.guesses[name].value for name in CLOCK_PARTS])
    shares /= shares.sum()
    slopes = np.eye(len(shares)) - shares
    deviations = np.sqrt(np.diag(slopes @ found.covariance[np.ix_(places, places)] @ slopes.T))
    named = zip(CLOCK_PARTS, shares.tolist(), deviations.tolist(), strict=True)
    return {name: Guess(share, deviation, "log") for name, share, deviation in named}
