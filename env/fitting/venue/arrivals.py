"""When a tape's orders come: a Hawkes process, by maximum likelihood.

The intensity is the day's level times the profile, plus an echo of every earlier order at each of
ECHO_SECONDS. Prints that share a time are one order.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from env.data.history import History
from env.dynamics.venue.activity import (
    ECHO_SECONDS,
    ECHOES,
    MOST_BRANCHING,
    PARTS_OF_DAY,
    open_seconds,
    parts_of_day,
    shares,
    usual_flow,
)
from env.dynamics.venue.listing import Listing
from env.fitting.venue.daily_level import fit_daily_level
from env.fitting.venue.profile import (
    FLAT_PROFILE,
    fitted_profile,
    log_share_slopes,
    shows_a_profile,
)
from env.fitting.venue.sampling_error import (
    BLOCKS,
    block_error,
    blocks_of,
    fitted_share,
    sums_by,
)
from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import compiled
from env.settings.venue_file import Value, Venue

_PRIOR = 0.25  # the precision of a log level or log share, so that an empty one stays finite
_LEVELS = np.linspace(-5.0, 5.0, 51)  # of a day, in standard deviations


class _Orders(NamedTuple):
    times: Floats
    cell: Ints  # its session times PARTS_OF_DAY, plus its part of the day
    seconds: Floats  # the length of each part, with a row a session
    echoes: Floats  # a row an order: the intensity that a branching of 1 at each scale would give
    echoed: Floats  # their integrals over the sample


def in_sessions(sessions: Floats, times: Floats) -> Ints:
    """The indices of the times that lie within a session."""
    day = np.maximum(sessions[:, 0].searchsorted(times, "right") - 1, 0)
    return np.flatnonzero((times >= sessions[day, 0]) & (times <= sessions[day, 1]))


def fit_arrivals(history: History, listing: Listing) -> dict[str, Value]:
    """The values named `arrivals.*`, but for the sweeps."""
    sessions, week, orders = history.sessions, history.week, _orders_of(history)
    days = len(sessions)
    best = _maximise(orders)
    logs, echoes = best[days : days + PARTS_OF_DAY], best[days + PARTS_OF_DAY :]
    branching = max(echoes.sum(), 1e-3)

    # Rows: the logs of the profile's shares, the echoes' shares, and the branching.
    slopes = np.zeros((PARTS_OF_DAY + len(echoes) + 1, len(best)))
    slopes[:PARTS_OF_DAY, days : -len(echoes)] = log_share_slopes(logs)
    of_echoes = (np.eye(len(echoes)) - echoes[:, None] / branching) / branching
    slopes[PARTS_OF_DAY:, -len(echoes) :] = np.vstack([of_echoes, np.ones(len(echoes))])
    errors = _errors(orders, sessions, best, slopes)

    has_profile = shows_a_profile(week, sessions)
    profile = fitted_profile(logs, errors[:PARTS_OF_DAY]) if has_profile else FLAT_PROFILE
    weights = map(Value.fitted, echoes / branching, np.minimum(errors[PARTS_OF_DAY:-1], 1.0))
    values = profile | dict(zip(ECHOES, weights, strict=True))
    branching = min(branching, MOST_BRANCHING)
    values["arrivals.branching"] = fitted_share(branching, errors[-1])
    counts = np.maximum(np.bincount(orders.cell // PARTS_OF_DAY, minlength=days), 0.5)
    noise = 1.0 / (counts * (1.0 - branching) ** 2)
    return values | fit_daily_level(
        "arrivals.orders", counts, noise, sessions, week, listing, profile
    )


def held_out_gain(venue: Venue, history: History) -> float | None:
    """The log-likelihood of the orders after the fit, less that of the fitted days' constant rate.

    It is in nats for each distinct time of a trade, or None if there is none. Nothing is fitted
    again: each day's level is integrated out, given only the days before it.
    """
    earlier, later = history.between(None, venue.fitted_until), history.between(venue.fitted_until)
    if not len(later.sessions) or not len((orders := _orders_of(later)).times):
        return None
    values, count = venue.central(), len(orders.times)
    branching, memory = values["arrivals.branching"], values["arrivals.daily_memory"]
    echoes = branching * shares(values, ECHOES)
    flow = usual_flow(venue.week, Listing.of(venue), values, later.sessions)
    unprompted = values["arrivals.orders"] * (1.0 - branching) * flow
    base = (unprompted / np.maximum(orders.seconds, 1e-9)).ravel()[orders.cell]
    prompted, day = orders.echoes @ echoes, orders.cell // PARTS_OF_DAY
    by_level = [
        np.bincount(day, np.log(level * base + prompted), len(flow))
        - level * unprompted.sum(axis=1)
        for level in np.exp(values["arrivals.daily_swing"] * _LEVELS)
    ]
    moves = -0.5 * (_LEVELS - memory * _LEVELS[:, None]) ** 2 / (1.0 - memory**2)
    moves -= logsumexp(moves, axis=1, keepdims=True)
    belief = -0.5 * _LEVELS**2 - logsumexp(-0.5 * _LEVELS**2)
    for of_the_day in np.transpose(by_level):
        belief = logsumexp((belief + of_the_day)[:, None] + moves, axis=0)
    rate = len(_distinct_times(earlier)) / np.diff(earlier.sessions).sum()
    constant = count * math.log(rate) - rate * orders.seconds.sum()
    return float(logsumexp(belief) - orders.echoed @ echoes - constant) / count


def _distinct_times(history: History) -> Floats:
    times = history.known_at[np.diff(history.known_at, prepend=-np.inf) > 0]
    return times[in_sessions(history.sessions, times)]


def _orders_of(history: History) -> _Orders:
    times, edges = _distinct_times(history), parts_of_day(history.week, history.sessions)
    seconds = np.diff(edges)
    lasting = np.flatnonzero(seconds > 0.0)
    cell = lasting[edges[:, :-1].ravel()[lasting].searchsorted(times, "right") - 1]
    clock = open_seconds(history.sessions, times)
    echoed = [-np.expm1((clock - seconds.sum()) / scale).sum() for scale in ECHO_SECONDS]
    return _Orders(times, cell, seconds, _echoes(clock, ECHO_SECONDS), np.array(echoed))


@compiled
def _echoes(clock: Floats, scales: Floats) -> Floats:
    echoes = np.zeros((len(clock), len(scales)))
    for i in range(1, len(clock)):
        for k in range(len(scales)):
            decay = math.exp((clock[i - 1] - clock[i]) / scales[k])
            echoes[i, k] = decay * (echoes[i - 1, k] + 1.0 / scales[k])
    return echoes


def _intensity(orders: _Orders, x: Floats) -> tuple[Floats, Floats]:
    """Each cell's unprompted rate, and each order's intensity.

    `x` holds the sessions' log levels, the parts' log weights and the branching at each scale.
    """
    levels, logs, echoes = np.split(x, np.cumsum(orders.seconds.shape))
    base = np.exp(levels[:, None] + logs) * 0.5 * len(orders.times) / orders.seconds.sum()
    return base, base.ravel()[orders.cell] + orders.echoes @ echoes


def _maximise(orders: _Orders) -> Floats:
    (days, parts), count, scales = orders.seconds.shape, len(orders.times), len(ECHO_SECONDS)
    # The search is in units of about one standard error.
    unit = np.sqrt(np.repeat([days, parts, 0.2], [days, parts, scales]) / count)

    def loss(scaled: Floats) -> tuple[float, Floats]:
        logs, echoes = np.split(scaled * unit, [days + parts])
        base, intensity = _intensity(orders, scaled * unit)
        inverse = 1.0 / intensity
        cells = base * (
            np.bincount(orders.cell, inverse, base.size).reshape(-1, parts) - orders.seconds
        )
        value = np.log(intensity).sum() - (base * orders.seconds).sum() - orders.echoed @ echoes
        of_logs = np.append(cells.sum(axis=1), cells.sum(axis=0)) - _PRIOR * logs
        slope = np.append(of_logs, inverse @ orders.echoes - orders.echoed)
        return 0.5 * _PRIOR * logs @ logs - value, -slope * unit

    start = np.repeat([0.0, 0.5 / scales], [days + parts, scales])
    ends = np.repeat([[-12.0, 12.0], [0.0, 1.0]], [days + parts, scales], axis=0) / unit[:, None]
    options = {"ftol": 1e-12, "gtol": 0.01, "maxiter": 300}
    found = minimize(loss, start / unit, jac=True, method="L-BFGS-B", bounds=ends, options=options)
    return np.asarray(found.x * unit)


def _errors(orders: _Orders, sessions: Floats, best: Floats, slopes: Floats) -> Floats:
    """Of the functions of `best` with these slopes: by the information, or by blocks if larger."""
    base, intensity = _intensity(orders, best)
    (days, parts), cells = base.shape, base.size
    own, echoes = base.ravel()[orders.cell] / intensity, orders.echoes / intensity[:, None]
    squares = np.bincount(orders.cell, own**2, cells).reshape(days, parts)
    mixed = sums_by(orders.cell, own[:, None] * echoes, cells).reshape(days, parts, -1)
    by_day, by_part = mixed.sum(axis=1), mixed.sum(axis=0)
    # A scale finer than the time stamps has no curvature. Its slope pins its branching to 0.
    unseen = (orders.echoed - echoes.sum(axis=0)) ** 2 / len(own) + 1.0
    information = np.block(
        [
            [np.diag(squares.sum(axis=1) + _PRIOR), squares, by_day],
            [squares.T, np.diag(squares.sum(axis=0) + _PRIOR), by_part],
            [by_day.T, by_part.T, echoes.T @ echoes + np.diag(unseen)],
        ]
    )
    response = np.linalg.solve(information, slopes.T)
    errors = np.sqrt(np.einsum("ij,ji->i", slopes, response))
    if days < BLOCKS:
        return errors
    of_parts = np.bincount(orders.cell, own, cells).reshape(days, parts) - base * orders.seconds
    of_echoes = sums_by(orders.cell // parts, echoes - orders.echoed / len(own), days)
    scores = sums_by(blocks_of(sessions, sessions.mean(axis=1)), np.hstack([of_parts, of_echoes]))
    return np.maximum(errors, block_error(scores @ response[days:]))
