"""How training went."""

from collections.abc import Sequence

from optmm.reports.evidence import Evidence
from optmm.reports.figures.curves import training_panels
from optmm.reports.page import Cell, Section, Table

_OF_THE_LAST_ITERATION = {
    "pnl_adjusted": "Reward a step",
    "hedge": "Hedge, share of delta",
    "half_spread": "Half-spread",
    "action_std": "Exploration, sd",
}


def training_section(runs: Sequence[Evidence]) -> Section | None:
    """Where training ended, and its curves."""
    rows: list[list[Cell]] = [
        [
            each.name,
            *each.days,
            *(
                float(each.metrics[column][-1]) if column in each.metrics else None
                for column in _OF_THE_LAST_ITERATION
            ),
        ]
        for each in runs
        if each.metrics
    ]
    if not rows:
        return None
    header = [
        "Run",
        "Days played",
        "Days with a reward above 0",
        *_OF_THE_LAST_ITERATION.values(),
    ]
    charts = training_panels({each.name: each.metrics for each in runs})
    caption = (
        "The last four are means over the last iteration. Reward and half-spread are in money."
    )
    if any(each.run.spec.settings.market.kind == "paper" for each in runs):
        caption += " On the paper's market, the hedge is the share of delta that is left exposed."
    table = Table("progress", header, rows, caption)
    return Section("training", "Training", tables=[table], charts=charts)
