"""The words for a fitted venue, the same on a terminal, in a notebook and on a page."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from env.settings.venue_file import Venue

Summary = Mapping[str, Any]  # what `optmm fit --json` prints

MEASURES = {
    "orders_a_day": "Prints a day",
    "volume_a_day": "Volume a day",
    "dispersion_1_minute": "Variance over mean, 1 min",
    "dispersion_30_minutes": "Variance over mean, 30 min",
    "dispersion_2_snapshots": "Variance over mean, 2 snapshots",
    "dispersion_8_snapshots": "Variance over mean, 8 snapshots",
    "sign_memory_1": "Sign memory, lag 1",
    "sign_memory_10": "Sign memory, lag 10",
    "size_median": "Size, median",
    "size_p90": "Size, 90%",
    "size_p99": "Size, 99%",
    "share_within_1_day": "Share within 1 day",
    "share_within_7_days": "Share within 7 days",
    "share_beyond_21_days": "Share beyond 21 days",
    "share_delta_0_20": "Share under 20 delta",
    "share_delta_20_40": "Share 20 to 40 delta",
    "share_delta_40_60": "Share 40 to 60 delta",
    "half_spread": "Half-spread at the money",
    "half_spread_wings": "Half-spread in the wings",
    "bounce": "Bid-ask bounce",
    "realised_vol": "Realised vol",
    "level_move": "Level's daily move",
    "level_spot_correlation": "Its correlation with spot",
}
UNITS = (
    "Sizes are in the files' units, and spreads and vols in vol points. The band holds 95% of "
    "simulations of the same sessions. 'desk' is the invented desk's flow."
)


def utc(seconds: float) -> str:
    """An instant in ISO form.

    >>> utc(86_400.5)
    '1970-01-02T00:00:00Z'
    """
    return f"{dt.datetime.fromtimestamp(seconds, dt.UTC):%Y-%m-%dT%H:%M:%SZ}"


def span_in_words(start: str, end: str) -> str:
    """Two instants from `utc`, to the minute."""
    return f"{start[:16]} to {end[:16]} UTC".replace("T", " ", 2)


def terms_in_words(venue: Venue) -> str:
    """What a contract is."""
    terms = venue.terms
    tick = f"{terms.ticks}{' coin' * terms.premium_in_coin}"
    return f"Multiplier {terms.multiplier:g}, tick {tick}, lot {terms.lot:g}, in {terms.currency}"


def fit_in_words(venue: Venue, summary: Summary | None) -> list[str]:
    """A few sentences: what was fitted, and how the check went."""
    fitted = sum(each.status == "fitted" for each in venue.values.values())
    span = span_in_words(utc(venue.fitted_from), utc(venue.fitted_until))
    lines = [
        f"{venue.terms.symbol}, fitted to {venue.kind} from {span}. {terms_in_words(venue)}.",
        f"{fitted} values are fitted, and {len(venue.values) - fitted} assumed.",
    ]
    return lines + (check_in_words(summary) if summary else [])


def check_in_words(summary: Summary) -> list[str]:
    """How many rows hold, and what the arrivals gain."""
    lines, rows = [], summary["realism"].values()
    if held_out := summary["held_out"]:
        lines.append(
            f"From {span_in_words(held_out['from'], held_out['until'])}, which the fit never saw, "
            f"{sum(row['inside'] for row in rows)} of {len(rows)} measures lie in the "
            "simulator's 95% band."
        )
    if (gain := summary["arrivals"]["held_out_gain"]) is not None:
        lines.append(
            f"On the later orders, the arrivals beat a constant rate by {gain:.3f} nats each."
        )
    return lines
