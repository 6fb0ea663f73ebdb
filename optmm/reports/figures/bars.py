"""Values by category, laid out in rows so that long names fit."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from env.numerics.arrays import Floats
from env.risk.scoring import Interval
from optmm.reports.figures.style import MUTED, add_legend, as_label, colour, new_figure, shortened

_ROW_SHARE = 0.8
_NAME_SHARE = 0.5  # of the figure's width


def bar_figure(
    values: Mapping[str, Sequence[float]], label: str, series: Sequence[str] = ()
) -> Figure:
    """Horizontal bars: a row for each key of `values`, and in it a bar for each of `series`."""
    figure, axes, places = _rows(values, label, len(series))
    for index, column in enumerate(zip(*values.values(), strict=True)):
        name = as_label(series[index]) if series else None
        axes.barh(places[index], column, _ROW_SHARE / len(places), color=colour(index), label=name)
    add_legend(figure)
    return figure


def interval_figure(
    values: Mapping[str, Sequence[Interval | None]], label: str, series: Sequence[str] = ()
) -> Figure:
    """Intervals, laid out as `bar_figure` lays out bars. Some may be missing."""
    figure, axes, places = _rows(values, label, len(series))
    for index, column in enumerate(zip(*values.values(), strict=True)):
        mean, low, high = np.array([each or [np.nan] * 3 for each in column]).T
        where, name = places[index], as_label(series[index]) if series else None
        axes.hlines(where, low, high, color=colour(index))
        axes.plot(mean, where, "o", color=colour(index), label=name)
    add_legend(figure)
    return figure


def _rows(names: Collection[str], label: str, series: int) -> tuple[Figure, Axes, Floats]:
    """An empty figure with named rows, and the height of each series in each row."""
    series = max(series, 1)
    height = max(0.9 + len(names) * (0.14 + 0.05 * series), 2.6)
    figure, (axes,) = new_figure(label, "", height=height)
    axes.xaxis.label.set(x=1.0, horizontalalignment="right")  # it may be wider than the axes
    axes.set_yticks(range(len(names)), [shortened(as_label(n), _NAME_SHARE) for n in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    axes.axvline(0.0, color=MUTED, linewidth=0.8)
    offsets = (np.arange(series) - (series - 1) / 2) * _ROW_SHARE / series
    return figure, axes, offsets[:, np.newaxis] + np.arange(len(names))
