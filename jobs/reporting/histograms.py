"""Distributions of P&L, with their tails marked."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from jobs.reporting.page import format_number
from jobs.reporting.style import LOSS, MUTED, add_legend, colour, new_figure
from jobs.workflows.pnl_distribution import Distribution


def histogram_figure(distributions: Mapping[str, Distribution | None], period: str) -> Figure:
    """`period` is `step` or `day`. Densities, so that bars of different widths compare."""
    figure, (axes,) = new_figure(f"P&L of a {period} (money)", "Density (per unit of money)")
    is_alone = len(distributions) == 1
    for index, (label, each) in enumerate(distributions.items()):
        if each is None:
            continue
        density = each.shares / np.diff(each.edges)
        axes.stairs(density, each.edges, fill=True, color=colour(index), alpha=0.22, linewidth=0)
        axes.stairs(density, each.edges, color=colour(index), label=None if is_alone else label)
        for name, loss, dashes in (("VaR", each.tail.var, "--"), ("CVaR", each.tail.cvar, ":")):
            line = axes.axvline(-loss, color=LOSS if is_alone else colour(index), linestyle=dashes)
            if is_alone:
                line.set_label(f"{name} at {format_number(-loss, 3)}")
    if not is_alone:
        axes.plot([], [], "--", color=MUTED, label="VaR")
        axes.plot([], [], ":", color=MUTED, label="CVaR")
    add_legend(figure)
    return figure
