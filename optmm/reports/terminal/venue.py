"""What `optmm fit` prints."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from env.data.reading import Reading
from env.settings.venue_file import Venue
from optmm.reports.page import format_number
from optmm.reports.terminal.data import print_remarks
from optmm.reports.terminal.style import make_table, say, show
from optmm.reports.venue_wording import MEASURES, UNITS, Summary, check_in_words, fit_in_words


def print_fit(venue: Venue, summary: Summary, reading: Reading, saved: Sequence[Path]) -> None:
    """What was fitted, the realism table, and what was inferred or is in doubt."""
    say("\n".join(fit_in_words(venue, None)))
    if rows := summary["realism"]:
        table = make_table("Held-out days", "real", "low", "high", "", "desk")
        for name, row in rows.items():
            real, low, high, desk = (
                "" if row[key] is None else format_number(row[key], 3)
                for key in ("real", "low", "high", "desk")
            )
            table.add_row(MEASURES[name], real, low, high, "" if row["inside"] else "out", desk)
        show(table)
        say(UNITS)
    for line in check_in_words(summary):
        say(line)
    print_remarks(reading)
    for warning in summary["warnings"][len(reading.warnings) :]:
        say(f"Warning: {warning}")
    for path in saved:
        say(f"Wrote {shlex.quote(str(path))}")
    if not saved:
        say("Nothing was saved: --out venue.json does that.")
