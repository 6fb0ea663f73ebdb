"""An explanation as tables for the terminal."""

from collections.abc import Mapping
from typing import Any

from rich.table import Table

from optmm.explanation.venue_effects import TOTALS
from optmm.reports.terminal.style import make_table, show
from optmm.reports.wording import trading_days

LABELS = {
    "half_spread": "Mean half-spread",
    "ask_fills": "Fills at the ask",
    "bid_fills": "Fills at the bid",
    "lots_sold": "Lots sold",
    "lots_bought": "Lots bought",
    "edge": "Edge earned",
    "filled_delta": "Delta of the fills",
    "filled_gamma": "Gamma of the fills",
    "filled_vega": "Vega of the fills",
    "delta_at_risk": "Delta at risk",
    "mid": "Mid",
    "bid": "Bid",
    "ask": "Ask",
    "delta": "Delta",
    "vega": "Vega",
}
RISE = 0.01
REPLAYED_EFFECTS = (
    "What a lasting rise in each control changes in a day, from the same days played again."
)
_DRIVERS_SHOWN, _LEAST_SHARE = 3, 0.01
_DECIMALS = 5


def print_explanation(explanation: Mapping[str, Any]) -> None:
    """Print what `optmm.explanation.explain` returns: controls, their effects and their drivers."""
    state, effects = explanation["state"], explanation["effects"]
    show(_heading(explanation["market"], state))
    show(_controls_table(explanation["controls"], state["logged"]))
    if "nudges" in effects:
        show(REPLAYED_EFFECTS)
        table = make_table("Control", "rise", *TOTALS.values())
        for name, rise, *changes in replayed_rows(effects):
            table.add_row(
                name, f"{rise:.3g}" if rise else "", *(f"{each:z,.1f}" for each in changes)
            )
        show(table)
    else:
        if effects["shielded"]:
            show("The shield acts here, so a control that it holds back has little or no effect.")
        show(
            f"What a rise of {RISE} in each control does. Fills and edge are those expected a step."
        )
        show(_effects_table(effects, list(explanation["controls"])))
    show("What drives each control: its change as an observation rises by one standard deviation.")
    show(_drivers_table(explanation["drivers"], state["observation"]))


def replayed_rows(effects: Mapping[str, Any]) -> list[list[Any]]:
    """On a venue: the totals as played, and then each control's rise and what that changes."""
    totals = effects["totals"].values()
    changes = [
        [name, rise, *(rise * each["slopes"][name] for each in totals)]
        for name, rise in effects["nudges"].items()
        if name != "dual"
    ]
    return [["as played", None, *(each["value"] for each in totals)], *changes]


def _heading(market: str, state: Mapping[str, Any]) -> str:
    logged = state["logged"]
    which = (
        f"day {logged['day']} (iteration {logged['iteration']})" if logged else "a typical state"
    )
    return f"The `{market}` policy at {which}: step {state['step']}, spot {state['spot']:.2f}."


def _controls_table(controls: Mapping[str, Any], logged: Mapping[str, Any] | None) -> Table:
    table = make_table("Control", "here", "mean", "sd", *(["taken in training"] if logged else []))
    for name, control in controls.items():
        values = [*control.values(), *([logged["controls"][name]] if logged else [])]
        table.add_row(name, *(f"{value:.4f}" for value in values))
    return table


def _effects_table(effects: Mapping[str, Any], controls: list[str]) -> Table:
    controls.remove("dual")  # it prices a penalty, and moves nothing in the market
    table = make_table("All quotes", "here", *controls)

    def add_rows(quantities: Mapping[str, Any]) -> None:
        for name, entry in quantities.items():
            changes = (_change(RISE * entry["slopes"][control]) for control in controls)
            table.add_row(LABELS[name], f"{entry['value']:z.4f}", *changes)

    add_rows(effects["totals"])
    for option in effects["options"].values():
        table.add_section()
        heading = f"{option['strike']:.1f} call,\n{trading_days(option['maturity'])}"
        table.add_row(heading, style="bold")
        add_rows(option["quantities"])
    return table


def _drivers_table(drivers: Mapping[str, Any], observation: Mapping[str, float]) -> Table:
    table = make_table(
        "Control", "observation", "its value", "change here", "share over all states"
    )
    for control, ranked in drivers.items():
        for rank, driver in enumerate(ranked[:_DRIVERS_SHOWN]):
            name, share = driver["observation"], driver["share"]
            if share >= _LEAST_SHARE:
                cells = (f"{observation[name]:z.2f}", _change(driver["effect"]), f"{share:.0%}")
                table.add_row("" if rank else control, name, *cells)
    return table


def _change(value: float) -> str:
    return f"{value:+.{_DECIMALS}f}" if round(value, _DECIMALS) else "0"
