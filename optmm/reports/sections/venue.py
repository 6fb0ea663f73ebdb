"""A fitted venue: how it compares with days that it never saw, its flow, and every value."""

from env.dynamics.venue.choice import DELTAS, MATURITIES
from env.settings.venue_file import Venue
from optmm.reports.figures import venue as figures
from optmm.reports.page import Cell, Chart, Finding, Section, Table
from optmm.reports.venue_wording import MEASURES, UNITS, Summary, check_in_words, fit_in_words

_GOOD_SHARE = 0.75  # of the measures inside their bands
_INSIDE, _OUTSIDE = Finding("inside", "good"), Finding("outside", "bad")
_STATUS = {"fitted": Finding("fitted", "good"), "assumed": Finding("assumed", "open")}
_BARS = "Lines hold 95% of training's draws. A grey bar is assumed."


def venue_sections(venue: Venue, summary: Summary | None = None) -> list[Section]:
    """`summary` is what `optmm fit --json` prints, if there is one. Call it in `house_style`."""
    checked = [_realism_section(summary)] if summary and summary["realism"] else []
    return [*checked, _venue_section(venue, summary)]


def _realism_section(summary: Summary) -> Section:
    rows = summary["realism"]
    holds = sum(row["inside"] for row in rows.values()) >= _GOOD_SHARE * len(rows)
    verdict, *others = check_in_words(summary)
    cells: list[list[Cell]] = [
        [
            MEASURES.get(name, name),
            *(row[key] for key in ("real", "low", "high")),
            _INSIDE if row["inside"] else _OUTSIDE,
            row["desk"],
        ]
        for name, row in rows.items()
    ]
    caption = "Each dot is a real value, and grey is its band. An arrow lies further out."
    return Section(
        "venue-realism",
        "The simulator beside days that it never saw",
        " ".join(others),
        findings=[Finding(verdict, "good" if holds else "bad")],
        tables=[
            Table(
                "venue-measures", ["Measure", "Real", "Low", "High", "Band", "Desk"], cells, UNITS
            )
        ],
        charts=[
            Chart(
                "venue-bands", "Real values in their bands", figures.realism_figure(rows), caption
            )
        ],
    )


def _venue_section(venue: Venue, summary: Summary | None) -> Section:
    by_maturity = figures.weights_figure(venue, MATURITIES, "Days to expiry")
    by_delta = figures.weights_figure(venue, DELTAS, "Delta")
    charts = [
        Chart("venue-profile", "When orders come", figures.profile_figure(venue), _BARS),
        Chart("venue-maturity", "Which expiry", by_maturity, "The weight of each listed expiry."),
        Chart(
            "venue-delta", "Which strike", by_delta, "Calls and puts, by the size of their delta."
        ),
    ]
    if venue.kind == "trades":
        charts += [
            Chart(
                "venue-echoes", "How soon one order sets off another", figures.echo_figure(venue)
            ),
            Chart("venue-sizes", "How large prints are", figures.size_figure(venue)),
        ]
    values: list[list[Cell]] = [
        [name, _STATUS[each.status], each.value, each.error, each.low, each.high]
        for name, each in venue.values.items()
    ]
    header = ["Name", "Status", "Value", "Standard error", "Low", "High"]
    return Section(
        "venue",
        "The fitted venue",
        " ".join([*fit_in_words(venue, None), f"Source: {venue.source}."]),
        findings=[Finding(warning, "open") for warning in (summary["warnings"] if summary else ())],
        charts=charts,
        folded=[Table("venue-values", header, values, "Every value")],
    )
