"""`optmm.fit`."""

import datetime as dt
import logging
import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from env.data.history import History, read_history
from env.data.trading_terms import GivenTerms
from env.dynamics.venue.tape import DAY
from env.errors import InputError
from env.fitting.venue import fit_venue
from env.fitting.venue.arrivals import held_out_gain
from env.fitting.venue.realism import check_realism
from env.settings.venue_file import Venue
from optmm.runs.request import Source, read_options
from optmm.venue_fit.result import VenueFit

Moment = str | dt.date | float

_log = logging.getLogger(__name__)


def fit(
    source: Source,
    until: Moment | None = None,
    *,
    multiplier: float | None = None,
    tick: float | str | None = None,
    currency: str | None = None,
    **reading: Any,
) -> VenueFit:
    """Fit a venue to a recording's earlier days, and set it beside the later ones.

    Args:
        source: Trades or snapshots of one underlying's options: a file, a folder, a DataFrame, or
            a list of them.
        until: The fit uses nothing from this moment on. A date such as `"2026-08-01"` means the
            start of that trading day, and a time with no zone is UTC. The default is the end of
            the first 70% of the time span.
        multiplier: Units of the underlying in a size of 1, where the files do not say.
        tick: The price step, in the files' units.
        currency: That of the strikes, such as `"USD"`.
        **reading: What else the files do not say, by the names of the flags in docs/data.md, such
            as `timezone="UTC"` or `columns={"size": "Qty"}`.

    Returns:
        The `VenueFit`, with the `venue`, its `values` and the `realism` table.

    Example:
        >>> import optmm
        >>> fitted = optmm.fit("example/trades.csv")
        >>> fitted.values.loc["arrivals.orders", "status"]
        'fitted'
        >>> list(fitted.realism.columns)
        ['real', 'low', 'median', 'high', 'inside', 'desk']
    """
    given = GivenTerms(multiplier, tick, currency)
    return fit_history(read_history(source, read_options(reading), given), until)


def fit_history(history: History, until: Moment | None = None, check: bool = True) -> VenueFit:
    """`fit`, for a recording that is already read. Without `check`, no later day is opened."""
    moment = None if until is None else instant_of(until, history, "--until")
    if moment is not None and moment <= history.known_at[0]:
        start = pd.Timestamp(history.known_at[0], unit="s")
        raise InputError(
            f"--until leaves nothing to fit: {history.source} starts on {start:%Y-%m-%d}."
        )
    _log.info("Fitting the venue.")
    venue = fit_venue(history, moment)
    return check_venue(venue, history) if check else VenueFit(venue, history.reading)


def check_venue(venue: Venue, history: History) -> VenueFit:
    """Set a venue beside what the recording that it was fitted to holds after the fit."""
    _log.info("Checking it against the later days.")
    gain = held_out_gain(venue, history) if history.kind == "trades" else None
    return VenueFit(venue, history.reading, True, check_realism(venue, history), gain)


def instant_of(moment: Moment, history: History, flag: str) -> float:
    """Seconds since 1970. A date starts at midnight UTC, or at its session's open if earlier."""
    if isinstance(moment, Real) and not isinstance(moment, bool) and math.isfinite(moment):
        return float(moment)
    try:
        when = dt.datetime.fromisoformat(str(moment).strip())
    except ValueError:
        raise InputError(
            f"{flag} takes a date such as 2026-08-01, or a time such as '2026-08-01 14:30', "
            f"not {moment!r}."
        ) from None
    seconds = when.replace(tzinfo=when.tzinfo or dt.UTC).timestamp()
    if len(str(moment).strip()) > len("YYYY-MM-DD") or history.week.never_closes:
        return seconds
    # A session that spans midnight UTC stays whole, on the date of its middle.
    opens, closes = history.sessions.T
    later = 0.5 * (opens + closes) // DAY >= seconds // DAY
    return float(
        np.clip(seconds, closes[~later].max(initial=-np.inf), opens[later].min(initial=np.inf))
    )
