"""What `optmm quote` prints. Its warnings have already gone to the log."""

import shlex

from optmm.quoting import wording
from optmm.reports.terminal.style import make_table, printable, say, show

_MOST_POSITIONS = 20


def print_quotes(summary: wording.Summary) -> None:
    """The terms, the fit, the lean, the book, the hedge, and the sides that were changed."""
    say(wording.headline(summary))
    for line in wording.term_lines(summary):
        say(f"  {line}")
    say(f"\n{wording.fit_line(summary)}\n{wording.spread_line(summary)}")
    if summary["positions"] or summary["underlying"]:
        _print_positions(wording.position_rows(summary))
        table = make_table("Book", "")
        table.add_column("")
        for name, value, unit in wording.greek_rows(summary):
            table.add_row(name, f"{value:z,.2f}", printable(unit))
        show(table)
        say(wording.hedge_line(summary))
    else:
        say("The book is empty, so there is nothing to hedge. --positions FILE gives yours.")
    say(f"\n{wording.changes_line(summary)}")
    for reason, count in summary["reasons"].items():
        say(f"{count:>8,}  {reason}")
    for note in summary["notes"]:
        say(f"Note: {note}")
    for path in summary.get("files", ()):
        say(f"Wrote {shlex.quote(path)}")
    if "files" not in summary:
        say("Nothing was saved: --out quotes.csv does that.")


def _print_positions(rows: list[tuple[str, float]]) -> None:
    table = make_table("Position, as read", "quantity")
    for name, quantity in rows[-_MOST_POSITIONS:]:
        table.add_row(printable(name), f"{quantity:+,.10g}")
    show(table)
    if len(rows) > _MOST_POSITIONS:
        say(f"And {len(rows) - _MOST_POSITIONS:,} more, which the page and the CSV list.")
