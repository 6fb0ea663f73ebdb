"""Each constraint's cost against its budget, and its multiplier."""

from collections.abc import Sequence

from optmm.evaluation.budgets import final_cost, is_met
from optmm.evaluation.contest import LEARNED
from optmm.reports.evidence import Evidence
from optmm.reports.figures.curves import Curve, curves_figure, mark_level
from optmm.reports.figures.style import colour
from optmm.reports.page import Cell, Chart, Finding, Section, Table
from optmm.reports.sections.day import GREEK_UNITS

_HEADER = ("Constraint", "Budget", "Cost, end of training", "Cost, unseen days", "In training")


def constraints_section(runs: Sequence[Evidence]) -> Section | None:
    budgets = [each.run.spec.settings.constraints.budgets if each.metrics else {} for each in runs]
    rows = [
        [f"{each.name}: {name}" if len(runs) > 1 else name, *_outcome(each, name, budget)]
        for each, own in zip(runs, budgets, strict=True)
        for name, budget in own.items()
    ]
    if not rows:
        return None
    charts = []
    for name in dict.fromkeys(name for own in budgets for name in own):
        curves = [Curve(f"cost_{name}", f"Cost a step ({GREEK_UNITS.get(name, 'no unit')})", True)]
        if any(f"multiplier_{name}" in each.metrics for each in runs):
            curves.append(
                Curve(f"multiplier_{name}", "Multiplier (typical rewards a budget)", True)
            )
        figure = curves_figure({each.name: each.metrics for each in runs}, curves, height=3.0)
        for index, own in enumerate(budgets):
            if name in own:
                mark_level(figure.axes[0], own[name], colour(index))
        caption = "The dotted line is the budget. A gap is a cost of zero."
        charts.append(Chart(f"constraint-{name}", name.capitalize(), figure, caption))
    caption = (
        "Training ends with its last tenth. A budget is met if the cost is at most 10% over it."
    )
    table = Table("budgets", _HEADER, rows, caption)
    return Section("constraints", "Constraints", tables=[table], charts=charts)


def _outcome(evidence: Evidence, name: str, budget: float) -> list[Cell]:
    cost = final_cost(evidence.metrics[f"cost_{name}"])
    unseen = None
    if evidence.policy:
        unseen = evidence.policy.evaluation.summary["policies"][LEARNED]["costs"][name]
    finding = Finding("met", "good") if is_met(cost, budget) else Finding("missed", "bad")
    return [budget, cost, unseen, finding]
