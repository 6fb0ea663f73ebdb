"""One unseen day of the learned policy, step by step."""

from collections.abc import Iterator, Mapping

import numpy as np

from env.numerics.arrays import Floats, Records
from optmm.reports.evidence import Evidence
from optmm.reports.figures.style import add_legend, new_figure
from optmm.reports.page import Chart, Section, format_number

GREEK_UNITS = {
    "delta": "lots of the underlying",
    "gamma": "lots a unit of spot",
    "vega": "money a vol point",
    "skew": "money a unit of rho",
}

# A chart's axes by their labels, and on each the lines by theirs. A line alone needs no label.
Stack = Mapping[str, Floats | Mapping[str, Floats]]


def day_section(evidence: Evidence) -> Section | None:
    """The spot, P&L, controls and any book through the unseen day of median P&L."""
    if evidence.policy is None:
        return None
    day, market = evidence.policy.day, evidence.run.market
    hours = day["step"] * market.prices.step_seconds / 3600.0
    charts = []
    for name, title, stack in _stacks(day):
        figure, all_axes = new_figure("Time since the open (hours)", *stack, height=3.6)
        for axes, lines in zip(all_axes, stack.values(), strict=True):
            for label, values in lines.items() if isinstance(lines, Mapping) else [(None, lines)]:
                axes.plot(hours, values, "--" if axes.lines else "-", linewidth=0.9, label=label)
        add_legend(figure)
        charts.append(Chart(f"day-{name}", title, figure))
    text = f"The median unseen day, whose P&L ended at {format_number(day['pnl'].sum())}."
    return Section("day", "One day", text, charts=charts)


def _stacks(day: Records) -> Iterator[tuple[str, str, Stack]]:
    has_book = "vega" in (day.dtype.names or ())
    pnl = {"all P&L": np.cumsum(day["pnl"]), "from quotes": np.cumsum(day["pnl_quote"])}
    yield "pnl", "Spot and P&L", {"Spot (100 at the open)": day["spot"], "P&L so far (money)": pnl}
    quotes = {
        "Half-spread (money)": day["half_spread"],
        "Skew control (shift of rho)": day["rho_shift"],
        "Curvature control (factor on psi)": day["psi_scale"],
    }
    level = {"Level control (factor on theta)": day["theta_scale"]} if has_book else {}
    yield "quotes", "Spread and surface controls", quotes | level
    hedging = {"Hedge (share of net delta)": day["hedge"]}
    if not has_book:
        flow = {"Expected fills (lots)": day["fills"], "Net delta (lots)": day["net_delta"]}
        yield "flow", "Flow and hedging", flow | hedging
        return
    options = {"long": day["long_lots"], "short": day["short_lots"]}
    inventory: Stack = {"Options held (lots)": options, "Underlying held (lots)": day["shares"]}
    yield "inventory", "Inventory and hedging", {**inventory, **hedging}
    greeks = {f"{name.capitalize()} ({unit})": day[name] for name, unit in GREEK_UNITS.items()}
    yield "greeks", "Greeks", greeks
