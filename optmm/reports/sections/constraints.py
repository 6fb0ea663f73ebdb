"""Each constraint's cost against its budget, and its multiplier."""

import re
from collections.abc import Sequence

from optmm.evaluation.budgets import final_cost, is_met
from optmm.evaluation.result import LEARNED
from optmm.reports.evidence import Evidence
from optmm.reports.figures.curves import Curve, curves_figure, mark_level
from optmm.reports.figures.style import colour
from optmm.reports.page import Cell, Chart, Finding, Section, Table
from optmm.reports.sections.day import GREEK_UNITS

_HEADER = ("Constraint", "Budget", "Cost, end of training", "Cost, unseen days", "In training")
_UNITS = GREEK_UNITS | {"arbitrage": "no unit", "shape": "no unit"}


def constraints_section(runs: Sequence[Evidence]) -> Section | None:
    """Whether each budget was met, for the runs that have any."""
    budgets = [each.run.spec.settings.constraints.budgets if each.metrics else {} for each in runs]
    rows = [
        [f"{each.name}: {name}" if len(runs) > 1 else name, *_outcome(each, name, budget)]
        for each, own in zip(runs, budgets, strict=True)
        for name, budget in own.items()
    ]
    if not rows:
        return None
    charts = []
    for number, name in enumerate(dict.fromkeys(name for own in budgets for name in own)):
        unit = _UNITS.get(name, "in its own unit")
        curves = [Curve(f"cost_{name}", f"Cost a step ({unit})", True)]
        if any(f"multiplier_{name}" in each.metrics for each in runs):
            curves.append(
                Curve(f"multiplier_{name}", "Multiplier (typical rewards a budget)", True)
            )
        figure = curves_figure({each.name: each.metrics for each in runs}, curves, height=3.0)
        for index, own in enumerate(budgets):
            if name in own:
                mark_level(figure.axes[0], own[name], colour(index))
        caption = (
            "The dotted line is the budget, and a gap is a cost of zero. A multiplier is the price "
            "that training puts on the cost."
        )
        # A chart's name goes into a path and an id, where a user's words have no place.
        stem = name if re.fullmatch(r"[a-z_]{1,40}", name) else number
        charts.append(Chart(f"constraint-{stem}", f"Constraint: {name}", figure, caption))
    caption = (
        "Costs are means a step. The end of training is its last tenth, and a budget is met if "
        "the cost there is at most 10% over it."
    )
    table = Table("budgets", _HEADER, rows, caption)
    return Section("constraints", "Constraints", tables=[table], charts=charts)


def _outcome(evidence: Evidence, name: str, budget: float) -> list[Cell]:
    cost = final_cost(evidence.metrics[f"cost_{name}"])
    unseen = None
    if evidence.policy:
        unseen = evidence.policy.evaluation.summary["policies"][LEARNED]["costs"].get(name)
    finding = Finding("met", "good") if is_met(cost, budget) else Finding("missed", "bad")
    return [budget, cost, unseen, finding]
