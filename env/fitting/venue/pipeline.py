"""From a recording to a venue."""

import math

import numpy as np
from threadpoolctl import threadpool_limits

from env.data.history import History
from env.fitting.venue.flow import fit_flow, require_enough_flow
from env.fitting.venue.surface import fit_surface
from env.settings.venue_file import Typical, Venue

FITTED_SHARE = 0.7


def default_until(history: History) -> float:
    """The end of the first 70% of a recording's time span, in seconds since 1970."""
    first, last = history.known_at[[0, -1]]
    return float(first + FITTED_SHARE * (last - first))


def fit_venue(history: History, until: float | None = None) -> Venue:
    """Fit every value of a venue to the rows before `until`. Nothing later is used.

    Args:
        history: Trades, or snapshots of a chain.
        until: Seconds since 1970, UTC. The default is `default_until`.
    """
    until = default_until(history) if until is None else until
    earlier = history.between(None, until)
    require_enough_flow(earlier)
    with threadpool_limits(1):  # or else the last digits would depend on the number of cores
        values, tables, typical = fit_surface(earlier)
        flow = fit_flow(earlier, typical["spot"], typical["vol"])
    end = max(history.sessions[-1, 1], np.nextafter(history.known_at[-1], math.inf))
    return Venue(
        kind=history.kind,
        source=history.source,
        fitted_from=float(earlier.known_at[0]),
        fitted_until=min(until, float(end)),
        terms=history.terms,
        week=history.week,
        typical=Typical(**typical, order_size=flow.order_size, orders_a_day=flow.orders_a_day),
        snapshot_seconds=earlier.snapshot_seconds,
        values=dict(sorted((values | flow.values).items())),
        tables=tables | flow.tables,
    )
