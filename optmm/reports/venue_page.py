"""The page that `optmm fit` writes beside venue.json."""

from env.settings.venue_file import Venue
from optmm.reports.figures.style import house_style
from optmm.reports.page import Page, Section, Table
from optmm.reports.publishing import single_file
from optmm.reports.sections.venue import venue_sections
from optmm.reports.venue_wording import Summary, terms_in_words

_FOOTER = (
    "A simulator fitted to a recording, and no forecast of other days. The manual's page on "
    "fitting a venue explains the measures and the values."
)


def venue_page(venue: Venue, summary: Summary) -> bytes:
    """One HTML file that needs no other."""
    assumed = [
        [what, each["value"], each["source"]] for what, each in summary["assumptions"].items()
    ]
    tables = [Table("assumptions", ["What", "Taken as", "From"], assumed)]
    reading = Section(
        "reading", "How the files were read", " ".join(summary["notes"]), tables=tables
    )
    facts = [f"Fitted to {venue.kind}", terms_in_words(venue)]
    with house_style():
        sections = [*venue_sections(venue, summary), reading]
        return single_file(Page(f"The {venue.terms.symbol} venue", facts, sections, _FOOTER))
