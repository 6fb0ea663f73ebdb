"""The paper's first figure: the tail of a step's P&L, and how true the quoted smiles are."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from optmm.reports.evidence import Evidence
from optmm.reports.figures.histograms import step_histogram
from optmm.reports.figures.smiles import MONEYNESS_LABEL, moneyness_grid, smiles_figure, vol_errors
from optmm.reports.figures.style import MUTED, add_legend, colour, new_figure
from optmm.reports.page import Cell, Chart, Section, Table
from optmm.reports.wording import tail_labels


def tails_and_smiles_section(runs: Sequence[Evidence]) -> Section | None:
    """The worst steps of training, and the quoted smiles beside the fair ones."""
    by_level: dict[float, list[list[Cell]]] = {}  # a table's header names its tail
    for each in runs:
        if steps := each.steps:
            row: list[Cell] = [each.name, steps.size, steps.mean, -steps.tail.var, -steps.tail.cvar]
            by_level.setdefault(each.run.spec.settings.cvar.level, []).append(row)
    tables = [
        Table(
            "step-tail" + (f"-{number + 1}" if number else ""),
            ["Run", "Logged steps", "Mean P&L a step", *tail_labels(level, "step")],
            rows,
            "In money, over all of training, with its untrained start and its exploration. The "
            "last two columns are the VaR and CVaR as the paper gives them, with a gain positive.",
        )
        for number, (level, rows) in enumerate(by_level.items())
    ]
    charts = []
    if tables:
        figure = step_histogram({each.name: each.steps for each in runs})
        caption = "The bars leave out the 0.2% of steps at each extreme. The tail counts them."
        charts.append(Chart("step-pnl", "P&L of a training step", figure, caption))
    for number, each in enumerate(runs, start=1):
        if each.policy:
            figure = smiles_figure(each.policy.day, len(each.policy.day) // 2, each.run.market)
            caption = "In the middle of the unseen day of median P&L."
            chart = Chart("smiles", "Fair and quoted smiles", figure, caption)
            charts.append(chart if len(runs) == 1 else chart.of_one_among_many(each.name, number))
    if any(each.policy for each in runs):
        caption = "Over all maturities and steps of that day."
        charts.append(Chart("smile-error", "Gap to the fair smiles", _errors(runs), caption))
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
