"""What `optmm calibrate` and `optmm inspect` print."""

import shlex
from pathlib import Path
from typing import Any

from rich.table import Table

from env.data.inspection import Inspection
from env.data.reading import Reading, listed
from env.fitting.calibration import Calibration
from env.pricing.certificate import certify
from env.settings.market_file import CalibratedMarket
from optmm.reports.terminal.style import make_table, printable, show


def print_calibration(calibration: Calibration, saved: list[Path]) -> None:
    """The fit of each expiry and of the whole, with what was inferred and what is in doubt."""
    market, fit = calibration.market, calibration.market.fit
    symbol = calibration.chain.symbol or "Options"
    _say(f"{symbol} on {market.quote_date}, spot {market.spot:.6g}: {len(market.slices)} expiries")
    show(_expiry_table(market))
    _say("Errors are root mean squares in vol points. 'inside' is the share within the bid-ask.")
    if any(expiry.barely_determined for expiry in fit.expiries):
        _say("* rho or psi is barely determined.")
    _say(
        f"\nError {fit.error:.3f} vol points, against {fit.separate_error:.3f} for slices fitted "
        f"one by one; {fit.inside_spread:.0%} inside the bid-ask."
    )
    verdict = "passed" if certify(market.surface).holds else "FAILED"
    _say(f"Certificate {verdict}: no butterfly or calendar arbitrage at any strike.")
    _print_remarks(calibration.chain.reading)
    for path in saved:
        _say(f"Wrote {shlex.quote(str(path))}")
    if not saved:
        _say("Nothing was saved: --out market.json does that.")


def print_inspection(inspection: Inspection) -> None:
    """What the files hold, what each column was taken for, and what was dropped."""
    summary, reading = inspection.summary(), inspection.reading
    is_chain = summary["kind"] == "chain"
    _say(listed(reading.sources, at_most=4))
    _say(f"{'Option chain' if is_chain else 'Prices'}: {reading.layout}; {reading.rows:,} rows")
    _say(_chain_line(summary) if is_chain else _prices_line(summary))
    print_columns(reading)
    if reading.dropped:
        table = make_table("Dropped", "quotes" if is_chain else "rows")
        for reason, count in reading.dropped.most_common():
            table.add_row(reason, f"{count:,}")
        show(table)
    else:
        _say("Nothing was dropped.")
    _print_remarks(reading)


def print_columns(reading: Reading) -> None:
    """The columns that have been given a role, if any have."""
    table = make_table("Role")
    table.add_column("column", overflow="fold")
    for role, column in reading.columns.items():
        table.add_row(role, printable(column))
    if reading.columns:
        show(table)


def _expiry_table(market: CalibratedMarket) -> Table:
    table = make_table(
        "Expiry", "days", "forward", "ATM vol", "rho", "psi", "quotes", "error", "inside"
    )
    for one, fit in zip(market.slices, market.fit.expiries, strict=True):
        table.add_row(
            f"{one.expiry}{'*' * fit.barely_determined}",
            f"{one.days:.0f}",
            f"{one.forward:#.6g}".rstrip("."),
            f"{(one.theta / one.maturity) ** 0.5:.2%}",
            f"{one.rho:.3f}",
            f"{one.psi:.3f}",
            str(fit.quotes),
            f"{fit.error:.3f}",
            f"{fit.inside_spread:.0%}",
        )
    return table


def _chain_line(summary: dict[str, Any]) -> str:
    expiries, (low, high) = summary["expiries"], summary["strike_range"]
    spot = f"spot {summary['spot']:.6g}" if summary["spot"] else "no spot"
    return (
        f"{summary['symbol'] or 'Options'} on {summary['quote_date']}, {spot}, "
        f"{summary['exercise'].title()} exercise\n{summary['quotes']:,} usable quotes, strikes "
        f"{low:.6g} to {high:.6g}, {len(expiries)} expiries from {expiries[0]} to {expiries[-1]}"
    )


def _prices_line(summary: dict[str, Any]) -> str:
    dates, (low, high) = summary["dates"], summary["price_range"]
    days = f"{len(dates):,} days, {dates[0]} to {dates[-1]}" if dates[1:] else f"1 day, {dates[0]}"
    return (
        f"{days}, of {summary['bars']:,} bars of {summary['bar_seconds']:g} s\n"
        f"Prices {low:.6g} to {high:.6g}, realised vol {summary['realised_vol']:.1%} a year"
    )


def _print_remarks(reading: Reading) -> None:
    for note in reading.notes:
        _say(f"Note: {note}")
    for warning in reading.warnings:
        _say(f"Warning: {warning}")


def _say(text: str) -> None:
    show("\n".join(map(printable, text.split("\n"))))
