"""Quantities against the progress of training, with a colour a run."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from env.numerics.arrays import Floats
from optmm.reports.figures.style import add_legend, colour, new_figure, use_log_scale
from optmm.reports.page import Chart

# Columns of metrics.parquet, of shape [iterations], or [seeds, iterations] for a mean and a range.
History = Mapping[str, Floats]
_FEW_POINTS = 12
_ROUNDING = 1e-14  # less would stretch a logarithmic axis over noise


class Curve(NamedTuple):
    """A column of metrics.parquet to draw, and perhaps a second one to draw dashed beside it."""

    column: str
    label: str
    is_logarithmic: bool = False
    dashed_column: str | None = None


_PANELS = {
    "training-reward": (
        "Reward and P&L",
        "Adjusted P&L is P&L less the penalties. Training days include the noise of exploration.",
        [
            Curve("pnl_adjusted", "Adjusted P&L, the reward (money a step)"),
            Curve("pnl_quote", "P&L from quotes (money a step)"),
            Curve("day_score", "Score (money a day)"),
        ],
    ),
    "training-penalties": (
        "Arbitrage and shape penalties",
        "BF and CAL measure butterfly and calendar arbitrage in the quotes. Solid lines are "
        "smoothed, so they never reach zero. Dashed lines are the arbitrage itself, and are absent "
        "where there is none. Shape measures how much neighbouring smiles differ.",
        [
            Curve("bf", "Butterfly, BF (no unit)", True, "bf_hard"),
            Curve("cal", "Calendar, CAL (no unit)", True, "cal_hard"),
            Curve("shape", "Shape (no unit)", True),
        ],
    ),
    "training-behaviour": (
        "Risk and behaviour",
        "CVaR is the mean loss of a step's worst outcomes: below zero, even those are gains. "
        "Exploration is the noise that training adds to the policy's actions.",
        [
            Curve("cvar", "CVaR of a step (money lost)"),
            Curve("hedge", "Hedge (share of net delta)"),
            Curve("half_spread", "Half-spread (money)"),
            Curve("action_std", "Exploration (sd of raw actions)"),
        ],
    ),
}


def training_panels(histories: Mapping[str, History]) -> list[Chart]:
    """The paper's three panels (reward, penalties, and risk), with a line for each history."""
    logged = {column for history in histories.values() for column in history}
    return [
        Chart(name, title, curves_figure(histories, shown, height=4.0), caption)
        for name, (title, caption, curves) in _PANELS.items()
        if (shown := [curve for curve in curves if curve.column in logged])
    ]


def curves_figure(
    histories: Mapping[str, History], curves: Sequence[Curve], height: float
) -> Figure:
    """Stacked axes, one a curve, against iterations or, where those differ in size, steps."""
    sizes = {each["env_steps"].flat[0] for each in histories.values() if each}
    x_column, x_unit, x_label = (
        ("iteration", 1, f"Iteration ({max(sizes):,.0f} steps each)")
        if len(sizes) == 1
        else ("env_steps", 1000, "Steps of training (thousands)")
    )
    figure, stack = new_figure(x_label, *(curve.label for curve in curves), height=height)
    stack[-1].xaxis.set_major_locator(MaxNLocator(5, integer=x_unit == 1, min_n_ticks=1))
    for axes, curve in zip(stack, curves, strict=True):
        is_positive = False
        for index, (label, history) in enumerate(histories.items()):
            if curve.column not in history:
                continue
            x = np.atleast_2d(history[x_column])[0] / x_unit
            values = _above_rounding if curve.is_logarithmic else np.asarray
            _draw(axes, x, values(history[curve.column]), colour(index), label=label)
            is_positive |= bool((history[curve.column] > _ROUNDING).any())
            if curve.dashed_column:
                _draw(axes, x, values(history[curve.dashed_column]), colour(index), linestyle="--")
        if curve.is_logarithmic and is_positive:
            use_log_scale(axes)
    if len(histories) > 1:
        add_legend(figure)
    return figure


def mark_level(axes: Axes, level: float, line_colour: str, label: str | None = None) -> None:
    """Draw a level that a curve is judged against, such as a budget."""
    axes.axhline(level, color=line_colour, linestyle=":", linewidth=1.1, label=label)
    axes.autoscale(axis="y")
    if axes.get_yscale() == "log":
        use_log_scale(axes)


def _above_rounding(values: Floats) -> Floats:
    return np.where(values <= _ROUNDING, 0.0, values)


def _draw(axes: Axes, x: Floats, values: Floats, line_colour: str, **style: str) -> None:
    values = np.atleast_2d(values)
    marker = "." if len(x) < _FEW_POINTS or "linestyle" in style else ""
    axes.plot(x, values.mean(0), color=line_colour, marker=marker, markersize=3, **style)  # type: ignore[arg-type]
    if len(values) > 1 and "label" in style:
        axes.fill_between(x, values.min(0), values.max(0), color=line_colour, alpha=0.12, lw=0)
