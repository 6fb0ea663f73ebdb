"""How much flow a day has: its usual amount, the kinds of day, and a swing that persists."""

import numpy as np
from scipy.special import expit, logit, softmax

from env.dynamics.venue.activity import KINDS_OF_DAY, kinds_of_day, usual_flow
from env.dynamics.venue.listing import Listing
from env.fitting.venue.sampling_error import (
    FEWEST_DAYS,
    fitted_positive,
    fitted_share,
    within_a_factor,
)
from env.numerics.arrays import Floats
from env.settings.venue_file import TradingWeek, Value

_SWING = Value.assumed(0.4, 0.2, 0.8, "log")
_MEMORY = Value.assumed(0.45, 0.1, 0.8)
_FEWEST_OF_A_KIND = 2
_SWINGS, _MEMORIES = np.geomspace(0.02, 1.5, 60), np.linspace(0.02, 0.94, 24)


def fit_daily_level(
    name: str,
    amounts: Floats,
    noise: Floats,
    sessions: Floats,
    week: TradingWeek,
    listing: Listing,
    profile: dict[str, Value],
) -> dict[str, Value]:
    """The median amount of a whole ordinary day, as `name`, and how days differ from it.

    `amounts` are the sessions' own, and `noise` is the variance of the logarithm of each that
    bursts alone would give. The errors are those of the posterior on a grid of swing and memory,
    so they allow for not knowing either.
    """
    usual = usual_flow(week, listing, {n: each.value for n, each in profile.items()}, sessions)
    levels = np.log(amounts / usual.sum(axis=1)) + 0.5 * np.minimum(noise, 1.0)
    kinds = kinds_of_day(listing, sessions)
    can_be = [max(week.weekdays) >= 5, True]
    values = {
        k: within_a_factor(1.0, 1.6) for k, may in zip(KINDS_OF_DAY, can_be, strict=True) if may
    }
    if len(sessions) < FEWEST_DAYS:
        weights = 1.0 / (noise + _SWING.value**2)
        error = np.sqrt(1.0 / weights.sum() + _MEMORY.value * _SWING.value**2)
        level = fitted_positive(np.exp(np.average(levels, weights=weights)), error)
        return values | {
            name: level,
            "arrivals.daily_swing": _SWING,
            "arrivals.daily_memory": _MEMORY,
        }

    ordinary = np.count_nonzero(kinds.sum(axis=1) == 0)
    known = np.minimum(kinds.sum(axis=0), ordinary) >= _FEWEST_OF_A_KIND
    design = np.column_stack([np.ones(len(levels)), kinds[:, known]])
    swing, memory = (each.ravel() for each in np.meshgrid(_SWINGS, _MEMORIES))
    log_likelihood, means, variances = _regress(levels, design, noise, swing, memory)
    posterior = softmax(log_likelihood + np.log(swing))  # flat in the swing, on a geometric grid

    def moments(x: Floats, variance: Floats | float = 0.0) -> tuple[float, float]:
        mean = float(posterior @ x)
        return mean, float(np.sqrt(posterior @ ((x - mean) ** 2 + variance)))

    for index, each in enumerate([name, *np.array(KINDS_OF_DAY)[known].tolist()]):
        mean, error = moments(means[:, index], variances[:, index])
        values[each] = fitted_positive(np.exp(mean), error)
    mean, error = moments(np.log(swing))
    values["arrivals.daily_swing"] = fitted_positive(np.exp(mean), error)
    mean, error = moments(logit(memory))
    share = float(expit(mean))
    values["arrivals.daily_memory"] = fitted_share(share, error * share * (1.0 - share))
    return values


def _regress(
    levels: Floats, design: Floats, noise: Floats, swing: Floats, memory: Floats
) -> tuple[Floats, Floats, Floats]:
    """Least squares with AR(1) errors and noise, by a Kalman filter, for each swing and memory.

    Returns the restricted log-likelihood, and the coefficients' means and variances.
    """
    columns = np.column_stack([design, levels])
    state, variance = np.zeros((len(swing), columns.shape[1])), swing**2
    products = np.zeros((len(swing), columns.shape[1], columns.shape[1]))
    log_size = np.zeros(len(swing))
    for row, own in zip(columns, noise, strict=True):
        surprise, total = row - state, variance + own
        products += surprise[:, :, None] * surprise[:, None, :] / total[:, None, None]
        log_size += np.log(total)
        state = memory[:, None] * (state + (variance / total)[:, None] * surprise)
        variance = memory**2 * variance * own / total + (1.0 - memory**2) * swing**2
    inverse, cross = np.linalg.inv(products[:, :-1, :-1]), products[:, :-1, -1]
    means = np.einsum("gij,gj->gi", inverse, cross)
    left = products[:, -1, -1] - (means * cross).sum(axis=1)
    log_likelihood = -0.5 * (log_size + left - np.linalg.slogdet(inverse)[1])
    return log_likelihood, means, np.einsum("gii->gi", inverse)
