"""What `optmm calibrate` prints."""

import shlex
from pathlib import Path

from rich.table import Table

from env.fitting.calibration import Calibration
from env.pricing.certificate import certify
from env.settings.market_file import CalibratedMarket
from optmm.reports.terminal.data import print_remarks
from optmm.reports.terminal.style import make_table, say, show


def print_calibration(calibration: Calibration, saved: list[Path]) -> None:
    """The fit of each expiry and of the whole, with what was inferred and what is in doubt."""
    market, fit = calibration.market, calibration.market.fit
    symbol = calibration.chain.symbol or "Options"
    say(f"{symbol} on {market.quote_date}, spot {market.spot:.6g}: {len(market.slices)} expiries")
    show(_expiry_table(market))
    say("Errors are root mean squares in vol points. 'inside' is the share within the bid-ask.")
    if any(expiry.barely_determined for expiry in fit.expiries):
        say("* rho or psi is barely determined.")
    say(
        f"\nError {fit.error:.3f} vol points, against {fit.separate_error:.3f} for slices fitted "
        f"one by one; {fit.inside_spread:.0%} inside the bid-ask."
    )
    verdict = "passed" if certify(market.surface).holds else "FAILED"
    say(f"Certificate {verdict}: no butterfly or calendar arbitrage at any strike.")
    print_remarks(calibration.chain.reading)
    for path in saved:
        say(f"Wrote {shlex.quote(str(path))}")
    if not saved:
        say("Nothing was saved: --out market.json does that.")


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
