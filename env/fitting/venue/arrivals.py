"""When a tape's orders come, as values of a venue, and how well those foretell later days."""

import math

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp

from env.data.history import History
from env.dynamics.venue.activity import PARTS_OF_DAY, usual_flow
from env.dynamics.venue.bursts import (
    CROWD,
    CROWD_ECHOES,
    ECHO_SECONDS,
    ECHOES,
    KINDS_OF_ORDER,
    MOST_BRANCHING,
    crowd_seconds,
    echoes_of,
    unprompted_share,
    with_echoes,
)
from env.dynamics.venue.listing import Listing
from env.fitting.venue.daily_level import fit_daily_level
from env.fitting.venue.hawkes import errors_at, maximise, order_times_of, orders_of
from env.fitting.venue.profile import (
    FLAT_PROFILE,
    fitted_profile,
    log_share_slopes,
    shows_a_profile,
)
from env.fitting.venue.sampling_error import blocks_of, fitted_share, ratio_of
from env.numerics.arrays import Floats
from env.settings.venue_file import Value, Venue

_FEWEST_IN_CROWDS = 300
_TRIAL_ORDERS = 200_000
_LEVELS = np.linspace(-5.0, 5.0, 51)  # of a day, in standard deviations


def fit_arrivals(history: History, listing: Listing) -> dict[str, Value]:
    """The values named `arrivals.*`, but for the sweeps, by maximum likelihood."""
    sessions, week, days = history.sessions, history.week, len(history.sessions)
    window = crowd_seconds(len(history.rows) / np.diff(sessions).sum())
    orders = orders_of(history, window, _FEWEST_IN_CROWDS)
    best = maximise(orders)
    _, logs, echoes = np.split(best, [days, days + PARTS_OF_DAY])
    echoes = echoes.reshape(-1, len(ECHO_SECONDS)) + 1e-6
    slopes = block_diag(np.zeros((0, days)), log_share_slopes(logs), *map(_slopes, echoes))
    of_profile, of_echoes = np.split(errors_at(orders, sessions, best, slopes), [PARTS_OF_DAY])

    profile = fitted_profile(logs, of_profile) if shows_a_profile(week, sessions) else FLAT_PROFILE
    values = dict(profile)
    for kind, errors in enumerate(of_echoes.reshape(len(echoes), -1)):
        branching = echoes[kind].sum()
        weights = map(Value.fitted, echoes[kind] / branching, np.minimum(errors[:-1], 1.0))
        values |= zip((ECHOES, CROWD_ECHOES)[kind], weights, strict=True)
        name = f"{KINDS_OF_ORDER[kind]}.branching"
        values[name] = fitted_share(min(branching, MOST_BRANCHING), errors[-1])
    if len(echoes) > 1:
        block, crowded = blocks_of(sessions, orders.times), orders.kind.astype(float)
        seen, rate = (
            ratio_of(crowded, np.ones(len(crowded)), block),
            len(block) / orders.seconds.sum(),
        )
        values["arrivals.crowd.share"] = _own_crowd_share(values, seen, rate, window)

    counts = np.maximum(np.bincount(orders.cell // PARTS_OF_DAY, minlength=days), 0.5)
    unprompted = unprompted_share({name: each.value for name, each in values.items()})
    noise = 1.0 / (counts * unprompted**2)
    level = fit_daily_level("arrivals.orders", counts, noise, sessions, week, listing, profile)
    return values | level


def _own_crowd_share(values: dict[str, Value], seen: Value, rate: float, window: float) -> Value:
    """The share of orders in crowds that these echoes give, which keeps the day's count right."""
    central = {name: each.value for name, each in values.items()}
    central["arrivals.crowd.share"], generator = seen.value, np.random.default_rng(0)
    unprompted = unprompted_share(central)
    gaps = generator.exponential(1.0 / (rate * unprompted), int(_TRIAL_ORDERS * unprompted))
    times = with_echoes(np.cumsum(gaps), echoes_of(central), window, generator)
    share = float(np.mean(times[CROWD:] - times[:-CROWD] < window))
    return fitted_share(share, math.hypot(seen.error or 0.0, 3.0 / math.sqrt(len(times))))


def _slopes(echoes: Floats) -> Floats:
    """How each scale's share of the branching, and then the branching, move with the echoes."""
    of_shares = (np.eye(len(echoes)) - echoes[:, None] / echoes.sum()) / echoes.sum()
    return np.vstack([of_shares, np.ones(len(echoes))])


def held_out_gain(venue: Venue, history: History) -> float | None:
    """The log-likelihood of the orders after the fit, less that of the fitted days' constant rate.

    It is in nats for each distinct time of a trade, or None if there is none. Nothing is fitted
    again: each day's level is integrated out, given only the days before it.
    """
    earlier, later = history.between(None, venue.fitted_until), history.between(venue.fitted_until)
    if not (count := len(order_times_of(later))):
        return None
    orders = orders_of(later, crowd_seconds(venue.typical.orders_a_day / venue.week.seconds))
    values = venue.central()
    echoes, memory = echoes_of(values).ravel(), values["arrivals.daily_memory"]
    flow = usual_flow(venue.week, Listing.of(venue), values, later.sessions)
    unprompted = values["arrivals.orders"] * unprompted_share(values) * flow
    base = (unprompted / np.maximum(orders.seconds, 1e-9)).ravel()[orders.cell]
    prompted, day, a_day = orders.echoes @ echoes, orders.cell // PARTS_OF_DAY, unprompted.sum(1)
    by_level = [
        np.bincount(day, np.log(level * base + prompted), len(flow)) - level * a_day
        for level in np.exp(values["arrivals.daily_swing"] * _LEVELS)
    ]
    moves = -0.5 * (_LEVELS - memory * _LEVELS[:, None]) ** 2 / (1.0 - memory**2)
    moves -= logsumexp(moves, axis=1, keepdims=True)
    belief = -0.5 * _LEVELS**2 - logsumexp(-0.5 * _LEVELS**2)
    for of_the_day in np.transpose(by_level):
        belief = logsumexp((belief + of_the_day)[:, None] + moves, axis=0)
    rate = len(order_times_of(earlier)) / np.diff(earlier.sessions).sum()
    constant = count * math.log(rate) - rate * orders.seconds.sum()
    return float(logsumexp(belief) - orders.echoed @ echoes - constant) / count
