"""Distributions of P&L, with their tails marked."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from env.numerics.arrays import Floats
from optmm.reports.figures.style import LOSS, MUTED, add_legend, colour, new_figure, use_log_scale
from optmm.reports.page import format_number
from optmm.reports.pnl_distribution import Distribution

_MOST_POINTS = 1000


def step_histogram(distributions: Mapping[str, Distribution | None]) -> Figure:
    """Densities, so that bars of different widths compare, on a scale that shows the tails."""
    figure, (axes,) = new_figure("P&L of a step (money)", "Density (per unit of money)")
    is_alone = len(distributions) == 1
    densities = {k: each.shares / np.diff(each.edges) for k, each in distributions.items() if each}
    floor = min(density[density > 0].min() for density in densities.values()) / 2
    for index, (label, each) in enumerate(distributions.items()):
        if each is None:
            continue
        bars = {"values": np.maximum(densities[label], floor), "edges": each.edges}
        axes.stairs(**bars, baseline=floor, color=colour(index), fill=True, alpha=0.15, lw=0)
        axes.stairs(**bars, baseline=floor, color=colour(index), label=None if is_alone else label)
        for name, loss, dashes in (("VaR", each.tail.var, "--"), ("CVaR", each.tail.cvar, ":")):
            line = axes.axvline(-loss, color=LOSS if is_alone else colour(index), linestyle=dashes)
            if is_alone:
                line.set_label(f"{name} at {format_number(-loss, 3)}")
    if not is_alone:
        axes.plot([], [], "--", color=MUTED, label="VaR")
        axes.plot([], [], ":", color=MUTED, label="CVaR")
    use_log_scale(axes)
    axes.set_ylim(bottom=floor)
    add_legend(figure)
    return figure


def daily_pnl_figure(daily_pnl: Mapping[str, Floats | None]) -> Figure:
    """Cumulative, because one policy's days may spread a hundred times as wide as another's."""
    figure, (axes,) = new_figure("P&L of a day (money)", "Days that made no more (%)")
    for index, (label, pnl) in enumerate(daily_pnl.items()):
        if pnl is not None:
            shares = np.linspace(0.0, 1.0, min(len(pnl), _MOST_POINTS) + 1)
            levels = np.quantile(pnl, shares, method="inverted_cdf")
            axes.step(levels, 100 * shares, where="post", color=colour(index), label=label)
    add_legend(figure)
    return figure
