"""The paper's first figure: the tail of a step's P&L, and how true the quoted smiles are."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from optmm.reports.evidence import Evidence
from optmm.reports.figures.histograms import step_histogram
from optmm.reports.figures.smiles import MONEYNESS_LABEL, moneyness_grid, smiles_figure, vol_errors
from optmm.reports.figures.style import MUTED, add_legend, colour, new_figure
from optmm.reports.page import Cell, Chart, Section, Table

_HEADER = (
    "Run", "Logged steps", "Mean P&L a step", "Tail", "VaR, as a loss",
    "CVaR, as a loss", "VaR, as P&L", "CVaR, as P&L",
)  # fmt: skip


def tails_and_smiles_section(runs: Sequence[Evidence]) -> Section | None:
    rows: list[list[Cell]] = [
        [
            each.name,
            each.steps.size,
            each.steps.mean,
            f"worst {100 * each.run.spec.settings.cvar.level:g}%",
            *each.steps.tail,
            *(-loss for loss in each.steps.tail),
        ]
        for each in runs
        if each.steps
    ]
    tables, charts = [], []
    if rows:
        caption = "Over the whole step log, early iterations too. As P&L is the paper's sign."
        tables.append(Table("step-tail", _HEADER, rows, caption))
        figure = step_histogram({each.name: each.steps for each in runs})
        caption = "The bars leave out the 0.2% of steps at each extreme. VaR and CVaR do not."
        charts.append(Chart("step-pnl", "P&L of a training step", figure, caption))
    for number, each in enumerate(runs, start=1):
        if each.policy:
            figure = smiles_figure(each.policy.day, len(each.policy.day) // 2, each.run.market)
            caption = "In the middle of the unseen day of median P&L."
            chart = Chart("smiles", "True and quoted smiles", figure, caption)
            charts.append(chart if len(runs) == 1 else chart.of_one_among_many(each.name, number))
    if any(each.policy for each in runs):
        caption = "Over all maturities and steps of that day."
        charts.append(Chart("smile-error", "Gap to the true smiles", _errors(runs), caption))
    return Section("tails", "Tails and smiles", tables=tables, charts=charts) if charts else None


def _errors(runs: Sequence[Evidence]) -> Figure:
    figure, (axes,) = new_figure(MONEYNESS_LABEL, "RMS error (vol points)")
    for index, each in enumerate(runs):
        if each.policy:
            market, day = each.run.market, each.policy.day
            k, label = moneyness_grid(market.spec), each.name if len(runs) > 1 else "quoted"
            axes.plot(k, vol_errors(day, "quoted", market), color=colour(index), label=label)
            axes.plot(k, vol_errors(day, "estimate", market), "--", color=colour(index))
    axes.plot([], [], "--", color=MUTED, label="the maker's estimate")
    axes.set_ylim(bottom=0.0)
    add_legend(figure)
    return figure
