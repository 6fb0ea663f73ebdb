"""Values by category, laid out in rows so that long names fit."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from env.numerics.arrays import Floats
from env.risk.scoring import Interval
from optmm.reports.figures.style import MUTED, add_legend, colour, new_figure

_ROW_SHARE = 0.8


def bar_figure(
    values: Mapping[str, Sequence[float]], label: str, series: Sequence[str] = ()
) -> Figure:
    """Each row has a bar for each of the `series`, or just one."""
    figure, axes, places = _rows(values, label, len(series))
    for index, column in enumerate(zip(*values.values(), strict=True)):
        name = series[index] if series else None
        axes.barh(places[index], column, _ROW_SHARE / len(places), color=colour(index), label=name)
    add_legend(figure)
    return figure


def interval_figure(
    values: Mapping[str, Sequence[Interval | None]], label: str, series: Sequence[str] = ()
) -> Figure:
    """The same with intervals, of which some may be missing."""
    figure, axes, places = _rows(values, label, len(series))
    for index, column in enumerate(zip(*values.values(), strict=True)):
        mean, low, high = np.array([each or [np.nan] * 3 for each in column]).T
        where, name = places[index], series[index] if series else None
        axes.hlines(where, low, high, color=colour(index))
        axes.plot(mean, where, "o", color=colour(index), label=name)
    add_legend(figure)
    return figure


def _rows(names: Collection[str], label: str, series: int) -> tuple[Figure, Axes, Floats]:
    """Also gives where each series stands in each row."""
    series = max(series, 1)
    height = max(0.9 + len(names) * (0.14 + 0.05 * series), 2.6)
    figure, (axes,) = new_figure(label, "", height=height)
    axes.xaxis.label.set(x=1.0, horizontalalignment="right")  # it may be wider than the axes
    axes.set_yticks(range(len(names)), list(names))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    axes.axvline(0.0, color=MUTED, linewidth=0.8)
    offsets = (np.arange(series) - (series - 1) / 2) * _ROW_SHARE / series
    return figure, axes, offsets[:, np.newaxis] + np.arange(len(names))
