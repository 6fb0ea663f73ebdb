"""What `optmm calibrate` prints."""

import shlex
from pathlib import Path

from rich.table import Table

from env.fitting.calibration import Calibration
from env.fitting.calibration.joint_fit import TRADED_MATURITIES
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
    shares = "'eSSVI' and 'fair' are the shares" if market.fair else "'inside' is the share"
    say("'error' is eSSVI's root mean square in vol points, within 10 delta.")
    say(f"{shares} of the quotes priced inside their bid-ask.")
    if any(expiry.barely_determined for expiry in fit.expiries):
        say("* rho or psi is barely determined.")
    say(
        f"\nError {fit.error:.3f} vol points, against {fit.separate_error:.3f} for slices fitted "
        f"one by one{'.' if market.fair else f'; {fit.inside_spread:.0%} inside the bid-ask.'}"
    )
    if fair := market.fair:
        first, last = TRADED_MATURITIES
        traded = any(first < one.maturity < last for one in market.slices)
        say(
            f"Of {fair.quotes:,} out-of-the-money quotes{' 7 to 130 days out' * traded}, the fair "
            f"surface is inside the bid-ask for {_share(fair.inside_spread)}, and eSSVI for "
            f"{_share(fair.essvi_inside_spread)}."
        )
    verdict = "passed" if certify(market.surface).holds else "FAILED"
    say(f"Certificate {verdict}: no butterfly or calendar arbitrage at any strike.")
    print_remarks(calibration.chain.reading)
    for path in saved:
        say(f"Wrote {shlex.quote(str(path))}")
    if not saved:
        say("Nothing was saved: --out market.json does that.")


def _expiry_table(market: CalibratedMarket) -> Table:
    shares = ("eSSVI", "fair") if market.fair else ("inside",)
    table = make_table(
        "Expiry", "days", "forward", "ATM vol", "rho", "psi", "quotes", "error", *shares
    )
    for one, fit in zip(market.slices, market.fit.expiries, strict=True):
        quotes, inside = fit.quotes, [f"{fit.inside_spread:.0%}"]
        if market.fair:
            fair = market.fair.at(one.maturity)
            quotes = fair.quotes
            inside = [_share(fair.essvi_inside_spread), _share(fair.inside_spread)]
        table.add_row(
            f"{one.expiry}{'*' * fit.barely_determined}",
            f"{one.days:.0f}",
            f"{one.forward:#.6g}".rstrip("."),
            f"{(one.theta / one.maturity) ** 0.5:.2%}",
            f"{one.rho:.3f}",
            f"{one.psi:.3f}",
            str(quotes),
            f"{fit.error:.3f}",
            *inside,
        )
    return table


def _share(share: float) -> str:
    """Never rounded up to 100%, which means every quote."""
    return "100%" if share == 1 else f"{min(share, 0.999):.1%}"
