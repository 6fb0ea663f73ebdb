"""How the surface fits the chain that it was calibrated to."""

from env.settings.market_file import ExpiryFit
from optmm.reports.evidence import Evidence
from optmm.reports.figures.calibration import (
    TERM_STRUCTURE,
    draw_smile,
    draw_term_structure,
    spread_over,
)
from optmm.reports.figures.style import add_legend, new_figure
from optmm.reports.page import Cell, Chart, Finding, Section, Table, format_number

_SMILES = 5
_VOLATILITY = "Implied volatility (% a year)"
_HEADER = (
    "Expiry", "Calendar days", "Forward", "theta", "rho", "psi", "Quotes", "Error, vol points",
    "Inside the spread, %",
)  # fmt: skip


def calibration_section(evidence: Evidence) -> Section | None:
    """The fitted smiles over their quotes, for a run that has a chain."""
    market = evidence.run.spec.calibrated
    if market is None:
        return None
    fits = {fit.expiry: fit for fit in market.fit.expiries}
    charts = []
    for index in spread_over(market.maturities, _SMILES):
        one = market.slices[index]
        figure, (axes,) = new_figure("Strike (the chain's currency)", _VOLATILITY)
        draw_smile(axes, one, fits.get(one.expiry))
        title = f"{one.expiry}, {one.days:,.0f} calendar days out"
        add_legend(figure)
        charts.append(
            Chart(f"calibration-{one.expiry}", title, figure, _quality(fits.get(one.expiry)))
        )
    figure, (axes,) = new_figure("Time to expiry (calendar days)", _VOLATILITY)
    draw_term_structure(axes, market)
    charts.append(Chart("calibration-term", TERM_STRUCTURE, figure))

    rows: list[list[Cell]] = []
    for one in market.slices:
        fit = fits.get(one.expiry)
        quality = [fit.quotes, fit.error, 100 * fit.inside_spread] if fit else [None] * 3
        days = round(one.days)
        rows.append([str(one.expiry), days, one.forward, one.theta, one.rho, one.psi, *quality])
    text = (
        f"The eSSVI surface on which the simulation opens, fitted to the chain of "
        f"{market.quote_date} (spot {market.spot:,.6g}). It has no static arbitrage."
    )
    if market.fit.error is not None:
        text += f" Its RMS error is {format_number(market.fit.error, 2)} vol points."
    return Section(
        "calibration",
        "Calibration",
        text,
        findings=[Finding(warning, "open") for warning in market.fit.warnings],
        charts=charts,
        folded=[Table("slices", _HEADER, rows, "Every expiry")],
    )


def _quality(fit: ExpiryFit | None) -> str:
    if fit is None:
        return ""
    doubt = " The quotes barely determine its skew or curvature." * fit.barely_determined
    return f"The fit's RMS error is {fit.error:.2f} vol points.{doubt}"
