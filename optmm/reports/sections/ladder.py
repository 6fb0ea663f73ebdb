"""The policy's bids and asks at a typical state, beside fair value."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from env.markets.live.board import QuoteInputs
from env.markets.live.kinds import make_board
from env.pricing.essvi import Surface
from env.settings.actions import Controls
from env.settings.spec import MarketSpec
from optmm.reports.evidence import Evidence
from optmm.reports.figures.style import MUTED, add_legend, colour, new_figure
from optmm.reports.page import Cell, Chart, Section, Table
from optmm.reports.wording import trading_days

_PRICES = ("bid", "fair", "ask")
_DECIMALS = 3

Quotes = Mapping[str, np.ndarray]  # by column, with a row an option


def ladder_section(evidence: Evidence) -> Section | None:
    """The middle maturity's ladder, with those of the others folded away."""
    if evidence.policy is None:
        return None
    explanation, market = evidence.policy.explanation, evidence.run.market
    quotes, state = _quotes(evidence.run.spec, explanation), explanation["state"]
    by_maturity = [
        {name: values[quotes["maturity"] == maturity] for name, values in quotes.items()}
        for maturity in np.unique(quotes["maturity"])
    ]
    ladders = [_ladder(each, f"ladder-{index}") for index, each in enumerate(by_maturity)]
    middle = len(ladders) // 2
    shown = ladders.pop(middle)
    hours = state["step"] * market.prices.step_seconds / 3600.0
    text = (
        f"What the policy quotes at a typical moment of an unseen day, {hours:.1f} hours after the "
        f"open and with the spot at {state['spot']:.2f}, for options with {shown.caption}. Fair "
        "value is the simulator's true price, which the policy can only estimate."
    )
    shown = shown._replace(caption="Prices are in money. The other expiries open below.")
    if not quotes["is_put"].any():
        text += " This market has calls only."
    if np.isnan(quotes["bid"]).any():
        text += " A dash is a bid that is not shown."
    if (quotes["bid"] < 0).any():
        text += " As in the paper, a bid can be below zero, which no exchange would allow."
    caption = (
        "A fill earns its quote's distance from fair value. The sides differ where the policy "
        "leans, or misjudges the surface."
    )
    chart = Chart("ladder", "The calls, against fair value", _edges(by_maturity[middle]), caption)
    return Section("ladder", "Quotes", text, tables=[shown], charts=[chart], folded=ladders)


def _quotes(spec: MarketSpec, explanation: Mapping[str, Any]) -> Quotes:
    """The board at the explained state. A bid that the market does not show is NaN."""
    state = explanation["state"]
    estimate, fair = (
        Surface(*np.array([state[which][name] for name in Surface._fields]))
        for which in ("estimate", "fair")
    )
    controls = Controls(**{name: each["value"] for name, each in explanation["controls"].items()})
    now = QuoteInputs(state["step"], state["spot"], estimate)
    columns = make_board(spec).quotes(now, controls, fair).columns
    bid = np.where(columns["bid"] == 0.0, np.nan, columns["bid"])
    return columns | {"bid": bid, "fair": columns["ask"] - columns["ask_edge"]}


def _ladder(quotes: Quotes, name: str) -> Table:
    kinds = {"Call": ~quotes["is_put"], "Put": quotes["is_put"]}
    columns = {
        f"{kind} {price}": quotes[price][rows].tolist()
        for kind, rows in kinds.items()
        if rows.any()
        for price in _PRICES
    }
    rows: list[list[Cell]] = [
        [f"{strike:.2f}", *(None if np.isnan(price) else price for price in prices)]
        for strike, *prices in zip(quotes["strike"][kinds["Call"]], *columns.values(), strict=True)
    ]
    caption = f"{trading_days(quotes['maturity'][0])} to expiry"
    return Table(name, ["Strike", *columns], rows, caption, decimals=_DECIMALS)


def _edges(quotes: Quotes) -> Figure:
    figure, (axes,) = new_figure("Strike (the spot opens at 100)", "Quote less fair value (money)")
    calls = ~quotes["is_put"]
    for index, side in enumerate(("ask", "bid")):
        gaps = (quotes[side] - quotes["fair"])[calls]
        axes.plot(quotes["strike"][calls], gaps, ".-", color=colour(index), label=side)
    axes.axhline(0.0, color=MUTED, linewidth=0.8)
    add_legend(figure)
    return figure
