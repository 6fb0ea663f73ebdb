"""The page of `optmm reproduce`: the claims, and the paper's figures at each budget."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from optmm.reports.figures.curves import training_panels
from optmm.reports.figures.histograms import step_histogram
from optmm.reports.figures.smiles import smiles_figure
from optmm.reports.page import Cell, Chart, Finding, Page, Section, Table
from optmm.reports.pnl_distribution import distribution_of
from optmm.reproduction.claims import (
    CLAIMS,
    FAILS,
    HOLDS,
    UNDECIDED,
    mean_interval,
    over_seeds,
    runs_of,
)
from optmm.reproduction.claims_table import BUDGET_TITLES, claims_table
from optmm.reproduction.measures import Result
from optmm.reproduction.protocol import BUDGETS, EPISODES, FULL, VARIANTS

_LEARNING = {
    "unseen_quote_pnl": "P&L from quotes a step, unseen days",
    "last_gain": "Gain in adjusted P&L a step, last eighth of training",
    "cvar_as_pnl": "Mean P&L of the worst steps",
}


def reproduction_page(results: Sequence[Result], departures: Mapping[str, Any]) -> Page:
    """The claims, and then each budget's figures. Call it within `house_style`."""
    findings = [_tally(results, budget) for budget in BUDGETS]
    if departures:
        changes = ", ".join(f"{key} = {value}" for key, value in departures.items())
        findings.insert(0, Finding(f"This is not the paper's protocol: {changes}.", "bad"))
    claims = Section("section-7", "Claims", findings=findings, tables=[claims_table(results)])
    facts = [f"{len(results)} runs", f"{len(runs_of(results, 'paper', FULL))} seeds"]
    return Page("The paper, reproduced", facts, [claims, *(_budget(results, b) for b in BUDGETS)])


def _tally(results: Sequence[Result], budget: str) -> Finding:
    verdicts = Counter(claim.verdict(claim.estimate(results, budget)) for claim in CLAIMS)
    return Finding(
        f"{BUDGET_TITLES[budget]}: of {len(CLAIMS)} claims, {verdicts[HOLDS]} hold, "
        f"{verdicts[FAILS]} fail and {verdicts[UNDECIDED]} are undecided.",
        "good" if verdicts[HOLDS] == len(CLAIMS) else "open",
    )


def _budget(results: Sequence[Result], budget: str) -> Section:
    runs = {variant: runs_of(results, budget, variant) for variant in VARIANTS}
    first = runs[FULL][0]
    spec = make_spec("paper", overrides=first.experiment.overrides)
    histories = {
        variant: {name: np.array([each.metrics[name] for each in seeds]) for name in first.metrics}
        for variant, seeds in runs.items()
    }
    pooled = {
        variant: distribution_of(
            [each.steps["pnl"] for each in seeds].copy, spec.settings.cvar.level
        )
        for variant, seeds in runs.items()
    }
    window = f"The logged days of the last {EPISODES} iterations, of all seeds."
    smiles = smiles_figure(first.steps, -1, make_market(spec))
    charts = [
        Chart("step-pnl", "P&L of a step", step_histogram({FULL: pooled[FULL]}), window),
        Chart("step-pnl-ablations", "The same under each ablation", step_histogram(pooled)),
        Chart("smiles", "Fair and quoted smiles", smiles, "At the last step of the first seed."),
        *training_panels(histories),
    ]
    rows: list[list[Cell]] = [
        [variant, *(mean_interval(over_seeds(results, budget, variant, key)) for key in _LEARNING)]
        for variant in VARIANTS
    ]
    return Section(
        budget,
        BUDGET_TITLES[budget],
        f"{first.metrics['env_steps'][-1]:,.0f} steps a run. In the training panels, a line is the "
        "mean over seeds and a band their range.",
        tables=[Table(f"{budget}-learning", ["Variant", *_LEARNING.values()], rows)],
        charts=[chart._replace(name=f"{budget}-{chart.name}") for chart in charts],
    )
