"""What the learned policy does, and why."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from optmm.explanation.venue_effects import TOTALS
from optmm.reports.evidence import Evidence
from optmm.reports.figures.style import INK, new_figure
from optmm.reports.page import Chart, Section, Table
from optmm.reports.terminal.explanation import LABELS, REPLAYED_EFFECTS, RISE, replayed_rows

_OBSERVATIONS_SHOWN = 12
_LEAST_SHARE = 0.005
_CONTROLS = {
    "alpha": "The width of the spread",
    "hedge": "The share of delta that is hedged",
    "psi_scale": "A factor on the smile's curvature",
    "rho_shift": "A shift of the smile's skew",
    "dual": "The price of a penalty in training",
    "theta_scale": "A factor on the level of variance",
    "near_scale": "A further factor on it, at near expiries",
    "far_scale": "And at far ones",
    "near_spread": "A factor on the spread at near expiries",
    "far_spread": "And at far ones",
    "wing_spread": "And far from the money",
    "caution": "Spread added for the estimate's doubt",
    "widening": "Of the side that adds to a position",
    "size": "The share of the largest quote",
    "peg": "How far quotes move to the rivals'",
}
_ON_PAPER = {"hedge": "The share of delta that is left exposed"}


def explanation_section(evidence: Evidence) -> Section | None:
    """The controls' usual values, what each does to the quotes, and what drives each."""
    if evidence.policy is None:
        return None
    explanation = evidence.policy.explanation
    controls, drivers = explanation["controls"], explanation["drivers"]
    meanings = _CONTROLS | (_ON_PAPER if explanation["market"] == "paper" else {})
    actions = Table(
        "controls",
        ["Control", "What it sets", "At a typical state", "Mean", "Standard deviation"],
        [
            [name, meanings[name], each["value"], each["mean"], round(each["sd"], 12)]
            for name, each in controls.items()
        ],
    )
    effects = _effects_table(explanation)
    caption = (
        "How much of each control's movement is due to each thing that the policy sees, in percent."
    )
    chart = Chart("drivers", "What drives each control", _drivers_figure(drivers), caption)
    return Section("explanation", "The policy", tables=[actions, effects], charts=[chart])


def _effects_table(explanation: Mapping[str, Any]) -> Table:
    if "nudges" in explanation["effects"]:
        header = ["Control", "Rise", *TOTALS.values()]
        return Table("effects", header, replayed_rows(explanation["effects"]), REPLAYED_EFFECTS)
    moving = [
        name for name in explanation["controls"] if name != "dual"
    ]  # it only prices a penalty
    return Table(
        "effects",
        ["All quotes", "Value", *moving],
        [
            [LABELS[name], each["value"], *(round(RISE * each["slopes"][c], 9) for c in moving)]
            for name, each in explanation["effects"]["totals"].items()
        ],
        f"What a rise of {RISE} in each control does at that state. Lots and edge are those "
        "expected in a step. Half-spread and edge are in money.",
    )


def _drivers_figure(drivers: Mapping[str, Sequence[Mapping[str, Any]]]) -> Figure:
    shares = [
        {each["observation"]: each["share"] for each in ranked} for ranked in drivers.values()
    ]
    strongest = sorted(shares[0], key=lambda name: -max(control[name] for control in shares))
    shown = strongest[:_OBSERVATIONS_SHOWN]
    matrix = np.array([[control[name] for control in shares] for name in shown])
    figure, (axes,) = new_figure("Control", "Observation", height=4.0)
    axes.pcolormesh(matrix, cmap="Blues", vmin=0.0, vmax=1.0, edgecolors="white", linewidth=1)
    for (row, column), share in np.ndenumerate(matrix):
        if share >= _LEAST_SHARE:
            text, ink = f"{100 * share:.0f}", "white" if share > 0.55 else INK
            axes.text(column + 0.5, row + 0.5, text, color=ink, ha="center", va="center")
    axes.set_xticks(np.arange(len(drivers)) + 0.5, list(drivers), rotation=40, ha="right")
    axes.set_yticks(np.arange(len(shown)) + 0.5, shown)
    axes.invert_yaxis()
    axes.grid(visible=False)
    return figure
