"""The share of a day's flow in each part of it, as values of a venue."""

import numpy as np
from scipy.special import softmax

from env.dynamics.venue.activity import PARTS_OF_DAY, PROFILE, parts_of_day
from env.fitting.venue.sampling_error import fitted_positive, within_a_factor
from env.numerics.arrays import Floats
from env.settings.venue_file import TradingWeek, Value

FLAT_PROFILE = dict.fromkeys(PROFILE, within_a_factor(1.0 / PARTS_OF_DAY, 2.5))

_FEWEST_SIGHTINGS = 3.0


def shows_a_profile(week: TradingWeek, sessions: Floats) -> bool:
    """Whether every part of the day was seen often enough to tell its habit from a burst."""
    seen = np.diff(parts_of_day(week, sessions)).sum(axis=0) * PARTS_OF_DAY / week.seconds
    return bool(seen.min() > _FEWEST_SIGHTINGS - 0.01)


def log_share_slopes(logs: Floats) -> Floats:
    """How the log of each share (a row) moves with each of these log weights."""
    return np.eye(len(logs)) - softmax(logs)


def fitted_profile(logs: Floats, log_errors: Floats) -> dict[str, Value]:
    """From each part's log weight, and the error of the log of its share."""
    return dict(zip(PROFILE, map(fitted_positive, softmax(logs), log_errors), strict=True))
