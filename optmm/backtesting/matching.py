"""Fits a run to a recording: where to start, which venue to quote by, and what to warn of."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from env.data.history import History
from env.data.history.units import UNNAMED
from env.data.reading import listed
from env.dynamics.venue.tape import World
from env.errors import InputError
from env.fitting.venue import fit_venue
from env.risk.blocks import FEWEST_DAYS
from env.settings.venue_file import Venue

_FAR_SPOT = 1.5  # as a ratio
_OLD_PRICE_SECONDS = 3 * 3600.0


class Setting(NamedTuple):
    """`start` is in seconds since 1970."""

    venue: Venue
    start: float
    warnings: list[str]


def setting_for(
    venue: Venue, history: History, start: float | None, any_underlying: bool
) -> Setting:
    """By default a back-test starts where the fit ended, if the recording goes on after that."""
    history.require_underlying()
    first, last = history.known_at[[0, -1]]
    if start is not None and start >= last:
        raise InputError(f"{history.source} ends on {_day(last)}, before --from {_day(start)}.")
    is_unnamed = history.terms.symbol == UNNAMED
    is_another = (history.terms.symbol, history.kind) != (venue.terms.symbol, venue.kind)
    if is_another or (is_unnamed and any_underlying):
        if not any_underlying:
            raise InputError(
                f"The run was trained on {venue.terms.symbol} {venue.kind}, and {history.source} "
                f"holds {history.terms.symbol} {history.kind}. --any-underlying fits a venue to "
                "its earlier days, and tries the same policy on the later ones."
            )
        own = fit_venue(history, start)
        other = f"Every policy was trained or tuned on {venue.terms.symbol} {venue.kind}."
        return Setting(own, own.fitted_until if start is None else start, [other])

    _require_the_same_units(venue, history)
    if start is None:
        start = venue.fitted_until if first < venue.fitted_until < last else first
    warnings = []
    if is_unnamed and history.source != venue.source:
        warnings.append(
            "Neither these files nor the fit's name their underlying, so it is taken to be the "
            "same. If it is not, give --any-underlying."
        )
    if start < venue.fitted_until and last > venue.fitted_from:
        warnings.append(
            f"These days overlap the fit's, {_day(venue.fitted_from)} to "
            f"{_day(venue.fitted_until)}, so the result is not out of sample. --from starts later."
        )
    elif last <= venue.fitted_from:
        warnings.append("These days come before the fit's, so the venue knows their future.")
    spot = history.between(start).rows["underlying"].dropna().iloc[:1].max()
    if max(spot / venue.typical.spot, venue.typical.spot / spot) > _FAR_SPOT:
        warnings.append(
            f"The underlying stands at {spot:,.6g}, and stood at {venue.typical.spot:,.6g} in the "
            "fit. The limits are those of the fit."
        )
    return Setting(venue, max(start, first), warnings)


def doubts_about_length(days: int) -> list[str]:
    """A warning if there can be no interval."""
    few = f"So few days cannot tell a profit from luck: an interval needs {FEWEST_DAYS}."
    return [few] * (days < FEWEST_DAYS)


def doubts_about_settlement(world: World) -> list[str]:
    """A warning if the recording has a gap where contracts expire."""
    times, expiry = world.tape.events["time"], world.tape.contracts.expiry
    expiries = np.unique(expiry[np.isfinite(world.settlement) & (expiry > world.tape.edges[0])])
    ages = expiries - times[np.maximum(times.searchsorted(expiries, "right") - 1, 0)]
    if not len(stale := expiries[ages > _OLD_PRICE_SECONDS]):
        return []
    return [
        f"The expiries of {listed([_day(each) for each in stale], at_most=5)} fall in gaps of the "
        f"recording. They settle at prices up to {ages.max() / 3600:.0f} hours old, while their "
        "hedges run on, so that P&L is not to be trusted. --from can start after a gap."
    ]


def _require_the_same_units(venue: Venue, history: History) -> None:
    ours, theirs = venue.terms, history.terms
    if (ours.multiplier, ours.premium_in_coin) != (theirs.multiplier, theirs.premium_in_coin):
        raise InputError(
            f"{history.source} is in other units than the fit's files: a size of 1 is "
            f"{theirs.multiplier:g} of the underlying and not {ours.multiplier:g}, or premiums are "
            "in coin in only one. Give --multiplier, or fit a venue to files of this kind."
        )


def _day(seconds: float) -> str:
    return f"{dt.datetime.fromtimestamp(seconds, dt.UTC):%Y-%m-%d}"
