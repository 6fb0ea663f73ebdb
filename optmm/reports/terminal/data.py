"""What `optmm inspect` prints: how a file was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from env.data.inspection import Inspection
from env.data.reading import Reading, listed
from env.errors import InputError
from optmm.reports.terminal.style import make_table, printable, say, show


def print_inspection(inspection: Inspection) -> None:
    """What the files hold, what each column was taken for, and what was dropped."""
    summary, reading = inspection.summary(), inspection.reading
    of_quotes = summary["kind"] in ("chain", "snapshots")
    say(listed(reading.sources, at_most=4))
    title, describe = {
        "chain": ("Option chain", _chain_line),
        "prices": ("Prices", _prices_line),
        "trades": ("Trades", _history_lines),
        "snapshots": ("Snapshots", _history_lines),
    }[summary["kind"]]
    say(f"{title}: {reading.layout}; {reading.rows:,} rows")
    say(describe(summary))
    print_columns(reading)
    if reading.dropped:
        table = make_table("Dropped", "quotes" if of_quotes else "rows")
        for reason, count in reading.dropped.most_common():
            table.add_row(reason, f"{count:,}")
        show(table)
    else:
        say("Nothing was dropped.")
    print_remarks(reading)


def print_columns(reading: Reading) -> None:
    """The columns that have been given a role, if any have."""
    table = make_table("Role")
    table.add_column("column", overflow="fold")
    for role, column in reading.columns.items():
        table.add_row(role, printable(column))
    if reading.columns:
        show(table)


@contextmanager
def columns_on_refusal(show_them: bool = True) -> Iterator[Reading]:
    """A reading whose columns are printed on a refusal: a wrong one is the commonest cause."""
    reading = Reading()
    try:
        yield reading
    except InputError:
        if show_them:
            print_columns(reading)
        raise


def _chain_line(summary: dict[str, Any]) -> str:
    expiries, (low, high) = summary["expiries"], summary["strike_range"]
    span = f"{len(expiries)} expiries from {expiries[0]} to" if expiries[1:] else "1 expiry,"
    spot = f"spot {summary['spot']:.6g}" if summary["spot"] else "no spot"
    return (
        f"{summary['symbol'] or 'Options'} on {summary['quote_date']}, {spot}, "
        f"{summary['exercise'].title()} exercise\n{summary['quotes']:,} usable quotes, strikes "
        f"{low:.6g} to {high:.6g}, {span} {expiries[-1]}"
    )


def _prices_line(summary: dict[str, Any]) -> str:
    dates, (low, high) = summary["dates"], summary["price_range"]
    days = f"{len(dates):,} days, {dates[0]} to {dates[-1]}" if dates[1:] else f"1 day, {dates[0]}"
    return (
        f"{days}, of {summary['bars']:,} bars of {summary['bar_seconds']:g} s\n"
        f"Prices {low:.6g} to {high:.6g}, realised vol {summary['realised_vol']:.1%} a year "
        f"of {summary['days_a_year']} days"
    )


def _history_lines(summary: dict[str, Any]) -> str:
    kind, gaps, days = summary["kind"], summary["gaps"], summary["days"]
    volume = "no volume" if summary["volume"] is None else f"a volume of {summary['volume']:,.10g}"
    if kind == "trades":
        flaw = f"Prints with no side, which have to be signed: {summary['unsigned_share']:.0%}"
    else:
        flaw = f"Stale copies: {summary['stale']:,} quotes"
    longest = "".join(f"; the longest from {g['from']} to {g['to']}" for g in gaps["longest"][:1])
    return (
        f"{summary['symbol']}: {summary[kind]:,} {kind} of {summary['contracts']:,} contracts, "
        f"with {volume}\n"
        f"{days:,} day{'s' * (days > 1)}, {summary['first']} to {summary['last']}\n"
        f"Repeats: {summary['repeats']:,}\n{flaw}\n"
        f"Gaps: {gaps['count']:,}, of {gaps['seconds'] / 3600:,.1f} trading hours in all{longest}\n"
        f"Days with no rows, holidays among them: {gaps['missing_days']:,}"
    )


def print_remarks(reading: Reading) -> None:
    """What was assumed and on what grounds, then the notes and the warnings."""
    for what, (value, source) in reading.assumptions.items():
        say(f"Assumed {what}: {value} (from {source})")
    for note in reading.notes:
        say(f"Note: {note}")
    for warning in reading.warnings:
        say(f"Warning: {warning}")
