"""Distributions of P&L, with their tails marked."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from env.numerics.arrays import Floats
from optmm.reports.figures.style import (
    LOSS,
    MUTED,
    add_legend,
    as_label,
    colour,
    new_figure,
    use_log_scale,
)
from optmm.reports.page import format_number
from optmm.reports.pnl_distribution import Distribution

_MOST_POINTS = 1000
_EDGE, _MEAN = "tail's edge", "tail's mean"


def step_histogram(distributions: Mapping[str, Distribution | None]) -> Figure:
    """A step's P&L as densities, so that bars of any width compare, on a logarithmic scale."""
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
        for name, loss, dashes in ((_EDGE, each.tail.var, "--"), (_MEAN, each.tail.cvar, ":")):
            line = axes.axvline(-loss, color=LOSS if is_alone else colour(index), linestyle=dashes)
            if is_alone:
                line.set_label(f"{name}: {format_number(-loss, 3)}")
    if not is_alone:
        axes.plot([], [], "--", color=MUTED, label=_EDGE)
        axes.plot([], [], ":", color=MUTED, label=_MEAN)
    use_log_scale(axes)
    axes.set_ylim(bottom=floor)
    add_legend(figure)
    return figure


def daily_pnl_figure(daily_pnl: Mapping[str, Floats | None]) -> Figure:
    """The cumulative distribution of a day's P&L, which shows narrow and wide ones together."""
    figure, (axes,) = new_figure("P&L of a day (money)", "Days that made this or less (%)")
    for index, (label, pnl) in enumerate(daily_pnl.items()):
        if pnl is not None:
            shares = np.linspace(0.0, 1.0, min(len(pnl), _MOST_POINTS) + 1)
            levels = np.quantile(pnl, shares, method="inverted_cdf")
            axes.step(
                levels, 100 * shares, where="post", color=colour(index), label=as_label(label)
            )
    add_legend(figure)
    return figure
