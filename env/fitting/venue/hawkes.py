"""The likelihood of a tape's orders, its maximum, and the errors there.

The intensity is the day's level times the profile, plus an echo of every earlier order at each of
ECHO_SECONDS. Prints that share a time are one order. A vector of parameters holds the sessions'
log levels, the parts' log weights, and the branching at each scale for each kind of order.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from env.data.history import History
from env.dynamics.venue.activity import open_seconds, parts_of_day
from env.dynamics.venue.bursts import CROWD, ECHO_SECONDS
from env.fitting.venue.sampling_error import BLOCKS, block_error, blocks_of, sums_by
from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import compiled

_PRIOR = 0.25  # the precision of a log level or log weight, so that an empty one stays finite


class Orders(NamedTuple):
    """A tape's orders, laid out for the likelihood."""

    times: Floats
    kind: Ints  # 1 in a crowd
    cell: Ints  # its session times PARTS_OF_DAY, plus its part of the day
    seconds: Floats  # the length of each part, with a row a session
    echoes: Floats  # a row an order: the intensity that a branching of 1 in each column would give
    echoed: Floats  # their integrals over the sample


def in_sessions(sessions: Floats, times: Floats) -> Ints:
    """The indices of the times that lie within a session."""
    day = np.maximum(sessions[:, 0].searchsorted(times, "right") - 1, 0)
    return np.flatnonzero((times >= sessions[day, 0]) & (times <= sessions[day, 1]))


def order_times_of(history: History) -> Floats:
    """The distinct times of the trades in the trading hours."""
    times = history.known_at[np.diff(history.known_at, prepend=-np.inf) > 0]
    return times[in_sessions(history.sessions, times)] if len(history.sessions) else times[:0]


def orders_of(history: History, window: float, fewest_in_crowds: int = 0) -> Orders:
    """`window` is `crowd_seconds`. With too few orders in crowds, all are of one kind."""
    times, edges = order_times_of(history), parts_of_day(history.week, history.sessions)
    seconds = np.diff(edges)
    lasting = np.flatnonzero(seconds > 0.0)
    cell = lasting[edges[:, :-1].ravel()[lasting].searchsorted(times, "right") - 1]
    clock, kind = open_seconds(history.sessions, times), np.zeros(len(times), np.int64)
    kind[CROWD:] = clock[CROWD:] - clock[:-CROWD] < window
    kinds = 2 if kind.sum() >= fewest_in_crowds else 1
    kind *= kinds - 1
    echoed = [
        np.bincount(kind, -np.expm1((clock - seconds.sum()) / s), kinds) for s in ECHO_SECONDS
    ]
    return Orders(times, kind, cell, seconds, _echoes(clock, kind, kinds), np.ravel(echoed, "F"))


@compiled
def _echoes(clock: Floats, kind: Ints, kinds: int) -> Floats:
    scales = len(ECHO_SECONDS)
    echoes = np.zeros((len(clock), kinds * scales))
    for i in range(1, len(clock)):
        for k in range(scales):
            decay = math.exp((clock[i - 1] - clock[i]) / ECHO_SECONDS[k])
            for each in range(kinds):
                new = (kind[i - 1] == each) / ECHO_SECONDS[k]
                left = decay * (echoes[i - 1, each * scales + k] + new)
                echoes[i, each * scales + k] = left if left > 1e-100 else 0.0  # subnormals are slow
    return echoes


def _intensity(orders: Orders, x: Floats) -> tuple[Floats, Floats]:
    """Each cell's unprompted rate, and each order's intensity."""
    levels, logs, echoes = np.split(x, np.cumsum(orders.seconds.shape))
    base = np.exp(levels[:, None] + logs) * 0.5 * len(orders.times) / orders.seconds.sum()
    return base, base.ravel()[orders.cell] + orders.echoes @ echoes


def maximise(orders: Orders) -> Floats:
    """The most likely parameters."""
    (days, parts), count, columns = orders.seconds.shape, len(orders.times), len(orders.echoed)
    # The search is in units of about one standard error.
    unit = (
        np.append(np.repeat([days, parts], [days, parts]) / count, 0.2 / (orders.echoed + 1)) ** 0.5
    )

    def loss(scaled: Floats) -> tuple[float, Floats]:
        logs, echoes = np.split(scaled * unit, [days + parts])
        base, intensity = _intensity(orders, scaled * unit)
        inverse = 1.0 / intensity
        found = np.bincount(orders.cell, inverse, base.size).reshape(-1, parts)
        cells = base * (found - orders.seconds)
        value = np.log(intensity).sum() - (base * orders.seconds).sum() - orders.echoed @ echoes
        of_logs = np.append(cells.sum(axis=1), cells.sum(axis=0)) - _PRIOR * logs
        slope = np.append(of_logs, inverse @ orders.echoes - orders.echoed)
        return 0.5 * _PRIOR * logs @ logs - value, -slope * unit

    start = np.repeat([0.0, 0.5 / len(ECHO_SECONDS)], [days + parts, columns])
    ends = np.repeat([[-12.0, 12.0], [0.0, 1.0]], [days + parts, columns], axis=0) / unit[:, None]
    options = {"ftol": 1e-11, "gtol": 0.02, "maxiter": 150}
    found = minimize(loss, start / unit, jac=True, method="L-BFGS-B", bounds=ends, options=options)
    return np.asarray(found.x * unit)


def errors_at(orders: Orders, sessions: Floats, best: Floats, slopes: Floats) -> Floats:
    """Of the functions of `best` with these slopes: by the information, or by blocks if larger."""
    base, intensity = _intensity(orders, best)
    (days, parts), cells = base.shape, base.size
    own, echoes = base.ravel()[orders.cell] / intensity, orders.echoes / intensity[:, None]
    squares = np.bincount(orders.cell, own**2, cells).reshape(days, parts)
    mixed = np.column_stack([np.bincount(orders.cell, own * each, cells) for each in echoes.T])
    by_day, by_part = (mixed.reshape(days, parts, -1).sum(axis=axis) for axis in (1, 0))
    # A scale finer than the time stamps has no curvature. Its slope pins its branching to 0.
    unseen = (orders.echoed - echoes.sum(axis=0)) ** 2 / (orders.echoed + 1.0) + 1.0
    information = np.block(
        [
            [np.diag(squares.sum(axis=1) + _PRIOR), squares, by_day],
            [squares.T, np.diag(squares.sum(axis=0) + _PRIOR), by_part],
            [by_day.T, by_part.T, echoes.T @ echoes + np.diag(unseen)],
        ]
    )
    response = np.linalg.solve(information, slopes.T)
    errors: Floats = np.sqrt(np.einsum("ij,ji->i", slopes, response))
    if days < BLOCKS:
        return errors
    of_parts = np.bincount(orders.cell, own, cells).reshape(days, parts) - base * orders.seconds
    day, kinds = orders.cell // parts, len(orders.echoed) // len(ECHO_SECONDS)
    parents = np.bincount(day * kinds + orders.kind, minlength=days * kinds).reshape(days, kinds)
    parents = np.repeat(parents / parents.sum(axis=0), len(ECHO_SECONDS), axis=1)
    of_echoes = sums_by(day, echoes, days) - parents * orders.echoed
    scores = sums_by(blocks_of(sessions, sessions.mean(axis=1)), np.hstack([of_parts, of_echoes]))
    return np.maximum(errors, block_error(scores @ response[days:]))
