"""How training went."""

from collections.abc import Sequence

from optmm.reports.evidence import Evidence
from optmm.reports.figures.curves import training_panels
from optmm.reports.page import Cell, Section, Table

_OF_THE_LAST_ITERATION = {
    "pnl_adjusted": "Last adjusted P&L a step",
    "hedge": "Last hedge",
    "half_spread": "Last half-spread",
    "action_std": "Last exploration sd",
}


def training_section(runs: Sequence[Evidence]) -> Section | None:
    rows: list[list[Cell]] = [
        [
            each.name,
            *each.days,
            *(float(each.metrics[column][-1]) for column in _OF_THE_LAST_ITERATION),
        ]
        for each in runs
        if each.metrics
    ]
    if not rows:
        return None
    header = [
        "Run",
        "Days played",
        "Days with adjusted P&L above 0",
        *_OF_THE_LAST_ITERATION.values(),
    ]
    charts = training_panels({each.name: each.metrics for each in runs})
    return Section("training", "Training", tables=[Table("progress", header, rows)], charts=charts)
