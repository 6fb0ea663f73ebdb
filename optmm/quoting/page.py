"""The page beside the CSV: the book, what was widened, and each expiry's smile and density."""

from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from env.numerics.arrays import Floats
from env.numerics.clock import CALENDAR_DAYS
from env.pricing.essvi import total_variance
from env.pricing.implied import implied_total_vols
from optmm.quoting import wording
from optmm.quoting.drawing import Drawing
from optmm.quoting.quotes import BoardQuotes
from optmm.reports.page import Chart, Finding, Page, Section, Table
from optmm.reports.palette import INK, colour
from optmm.reports.rendering import page_html

_MARKET, _OURS, _ESSVI = "#aab5c1", colour(0), colour(1)
_REACH = (-4.0, 2.5)  # in at-the-money standard deviations of log-moneyness
_CURVE_POINTS, _MOST_STRIKES = 121, 150
_FOOTER = (
    "Quotes to review, and not orders: nothing was sent to any exchange. The policy was trained "
    "on a simulation. The manual's page on quoting explains the terms."
)


class _Smiles(NamedTuple):
    """Of each contract, in vol points. American prices are less their premium for exercise."""

    strike: Floats
    fair: Floats
    bid: Floats
    ask: Floats
    market_bid: Floats
    market_ask: Floats


def quote_page(quotes: BoardQuotes, summary: wording.Summary) -> bytes:
    """One HTML file that needs no other."""
    board, smiles = quotes.setup.board, _implied_smiles(quotes)
    labels = quotes.table["expiry"].to_numpy()[board.contracts.starts[:-1]]
    charts, drawings = [], {}
    for m, (label, maturity) in enumerate(zip(labels, board.maturities, strict=True)):
        days = CALENDAR_DAYS * maturity
        title = f"{label}: {days:,.{int(days < 3)}f} days, forward "
        title += f"{quotes.valuation.expiries.forward[m]:,.6g}"
        charts.append(Chart(f"expiry-{m}", title, None))
        drawings[f"expiry-{m}"] = _draw_expiry(quotes, smiles, m)
    how_to_read = (
        "Out-of-the-money options, as implied volatilities. A grey bar runs from the market's bid "
        "to its ask, and blue dots are our bid and ask. The middle panel takes the fair volatility "
        "away, so that spreads can be seen. The density is that of the underlying at expiry, on "
        "the fair surface."
    )
    sections = [
        _overview(summary),
        Section("expiries", "By expiry", text=how_to_read, charts=charts),
    ]
    title = f"Quotes for {summary['symbol'] or 'the chain'} on {summary['quote_date']}"
    facts = [wording.headline(summary), *wording.term_lines(summary), f"Run {summary['run']}"]
    return page_html(Page(title, facts, sections, _FOOTER), drawings)


def _overview(summary: wording.Summary) -> Section:
    findings = [Finding(wording.spread_line(summary), "good")]
    tables = []
    if summary["positions"] or summary["underlying"]:
        findings.append(Finding(wording.hedge_line(summary), "good"))
        rows = [(f"{name}: {unit}", value) for name, value, unit in wording.greek_rows(summary)]
        tables.append(Table("book", ["The book", ""], rows))
        held = wording.position_rows(summary)
        tables.append(Table("positions", ["Position, as read", "Quantity"], held))
    findings += [Finding(warning, "open") for warning in summary["warnings"]]
    if summary["reasons"]:
        reasons = [(why.capitalize(), count) for why, count in summary["reasons"].items()]
        tables.append(Table("changes", ["Sides that were changed", "Contracts"], reasons))
    text = " ".join([wording.fit_line(summary), wording.changes_line(summary), *summary["notes"]])
    return Section("overview", "Overview", text, findings, tables)


def _implied_smiles(quotes: BoardQuotes) -> _Smiles:
    board, fair = quotes.setup.board, quotes.valuation
    maturity, forward, _, _, scale = np.array(fair.expiries)[:, board.expiry_of]
    strike, call = board.contracts.strike, board.contracts.put == 0
    k, premium = np.log(strike / forward), fair.exercise_premium
    shown = call == (k >= 0)
    # A chain may list only calls, or only puts.
    for start, end in zip(board.contracts.starts[:-1], board.contracts.starts[1:], strict=True):
        shown[start:end] |= len(set(call[start:end])) == 1

    def vols(prices: Floats) -> Floats:
        european = np.where(shown, prices - (0.0 if premium is None else premium), np.nan)
        return 100 * implied_total_vols(k, call, european / scale) / np.sqrt(maturity)

    sides = quotes.table[["bid", "ask", "market_bid", "market_ask"]].to_numpy(float)[: len(board)]
    return _Smiles(np.where(shown, strike, np.nan), 100 * quotes.vol, *map(vols, sides.T))


def _draw_expiry(quotes: BoardQuotes, smiles: _Smiles, m: int) -> Markup:
    board, surface = quotes.setup.board, quotes.setup.calibration.market.fair_surface
    assert surface is not None
    maturity, forward = board.maturities[m], quotes.valuation.expiries.forward[m]
    essvi_slice = [parameter[m] for parameter in board.surface]
    own = np.arange(*board.contracts.starts[m : m + 2])
    low, high = forward * np.exp(np.clip(np.sqrt(essvi_slice[0]) * np.array(_REACH), -2.0, 1.0))
    own = own[(smiles.strike[own] >= low) & (smiles.strike[own] <= high)]
    smile = _Smiles(*np.array(smiles)[:, own[:: 1 + len(own) // _MOST_STRIKES]])

    strikes = np.linspace(low, high, _CURVE_POINTS)
    k = np.log(strikes / forward)
    fair = 100 * surface.vol(maturity, k)
    essvi = 100 * np.sqrt(total_variance(k, *essvi_slice) / maturity)
    density = surface.density(maturity, k)

    drawing = Drawing(low, high, "Strike")
    drawing.legend({"Market": _MARKET, "Our quotes": _OURS, "Fair": INK, "eSSVI": _ESSVI})
    both = np.append(fair, essvi)
    drawing.panel("Implied volatility, in vol points", both.min() - 0.5, both.max() + 0.5, 96)
    _draw_quotes(drawing, smile, 0.0, strikes, fair, essvi)
    gaps = np.abs(np.array(smile[2:]) - smile.fair)
    gaps = gaps[np.isfinite(gaps)]
    reach = 1.3 * max(np.quantile(gaps, 0.85) if len(gaps) else 1.0, 0.05)
    drawing.panel("The same, less the fair volatility", -reach, reach, 96)
    _draw_quotes(drawing, smile, smile.fair, strikes, 0 * fair, essvi - fair)
    drawing.panel("Implied density, for a forward of 1", 0.0, density.max(), 60)
    drawing.line(strikes, density, INK)
    return drawing.svg()


def _draw_quotes(
    drawing: Drawing, smile: _Smiles, less: Floats | float, x: Floats, fair: Floats, essvi: Floats
) -> None:
    if len(smile.strike):
        drawing.bars(smile.strike, smile.market_bid - less, smile.market_ask - less, _MARKET)
    drawing.line(x, essvi, _ESSVI)
    drawing.line(x, fair, INK, 1)
    for side in (smile.bid, smile.ask):
        drawing.dots(smile.strike, side - less, _OURS)
