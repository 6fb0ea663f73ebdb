"""What a venue's simulation rests on, and how its policy did on the recording."""

import datetime as dt

from env.settings.venue_file import Venue
from optmm.reports.page import Finding

_FITTED, _ASSUMED = Finding("fitted", "good"), Finding("assumed", "open")


def venue_parts(venue: Venue) -> dict[str, tuple[Finding, str]]:
    """For the table of what is real."""
    start, end = (
        dt.datetime.fromtimestamp(t, dt.UTC).date() for t in (venue.fitted_from, venue.fitted_until)
    )
    fitted = sum(each.status == "fitted" for each in venue.values.values())
    return {
        "Market": (
            _FITTED,
            f"To {venue.terms.symbol} {venue.kind} from {start} to {end} ({venue.source}). "
            f"{fitted} values are fitted and {len(venue.values) - fitted} assumed, and each "
            "episode draws them anew.",
        ),
        "Orders": (Finding("simulated", "open"), "Drawn from that fit, with the rivals' prices."),
        "Fills": (
            _ASSUMED,
            "We trade if we beat the rivals' price, and queue if we match it. No customer comes "
            "for a better price, and no rival answers us.",
        ),
        "Costs": (_ASSUMED, "Fees, latency, hedging and limits are settings."),
    }
