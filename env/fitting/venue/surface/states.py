"""Fits the surface's states and the clock, so that the filter best foresees each next price."""

import numpy as np

from env.data.history import History
from env.dynamics.venue.clock import clock_of
from env.dynamics.venue.filter import surprises
from env.dynamics.venue.model import board_of, model_of
from env.dynamics.venue.tape import YEAR
from env.dynamics.venue.watching import SURPRISE, VARIANCE
from env.errors import InputError
from env.fitting.venue.surface.guess import Guess, Guesses
from env.fitting.venue.surface.priors import CLOCK_PARTS
from env.fitting.venue.surface.sample import Sample, blocks_of
from env.fitting.venue.surface.scoring import Found, RobustNormal, most_probable
from env.fitting.venue.surface.underlying import Returns
from env.numerics.arrays import Floats
from env.pricing.implied import implied_total_vols
from env.settings.venue_file import Values

_FEWEST_PRICES = 30
_REALISED = "realised"  # the returns' own volatility, which only this fit needs


def rough_vol(history: History, sample: Sample) -> float:
    """The median implied volatility of the half of the prices that lie nearest the money."""
    events = sample.events
    expiry, strike, call = (each[events["contract"]] for each in sample.contracts)
    price = events["price"] if history.kind == "trades" else 0.5 * (events["bid"] + events["ask"])
    k, root = np.log(strike / events["underlying"]), np.sqrt((expiry - events["time"]) / YEAR)
    vols = implied_total_vols(k, call, price / events["underlying"]) / root
    vols, distance = vols[np.isfinite(vols)], np.abs(k / root)[np.isfinite(vols)]
    if len(vols) < _FEWEST_PRICES:
        what = "trades" if history.kind == "trades" else "two-sided quotes"
        raise InputError(
            f"{history.source} has {len(vols)} {what} that give an implied volatility in the days "
            f"to be fitted. A fit needs at least {_FEWEST_PRICES}."
        )
    return float(np.median(vols[distance <= np.median(distance)]))


def notes_of(history: History, sample: Sample, values: Values) -> Floats:
    """The filter's notes on each of the sample's prices."""
    clock = clock_of(history.week, values)
    model, board = model_of(history.terms, values), board_of(sample.contracts, clock)
    return surprises(model, board, sample.events, clock.at(sample.events["time"]))


def fit_states(
    history: History, sample: Sample, returns: Returns, priors: Guesses, held: Values
) -> Guesses:
    """The values that have `priors`, with the rest `held`. Returns help to tell the clock."""
    first = held | {name: prior.value for name, prior in priors.items()}
    told = np.flatnonzero(np.isfinite(notes_of(history, sample, first)[:, SURPRISE]))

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


def _as_shares(found: Found) -> Guesses:
    """The clock's parts, which matter only against each other, as shares of their sum."""
    places = [list(found.guesses).index(name) for name in CLOCK_PARTS]
    shares = np.array([found.guesses[name].value for name in CLOCK_PARTS])
    shares /= shares.sum()
    slopes = np.eye(len(shares)) - shares
    deviations = np.sqrt(np.diag(slopes @ found.covariance[np.ix_(places, places)] @ slopes.T))
    named = zip(CLOCK_PARTS, shares.tolist(), deviations.tolist(), strict=True)
    return {name: Guess(share, deviation, "log") for name, share, deviation in named}
