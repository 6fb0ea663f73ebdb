"""Pictures of a fitted venue."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from env.dynamics.venue.activity import PROFILE
from env.dynamics.venue.bursts import CROWD_ECHOES, ECHO_SECONDS, ECHOES
from env.dynamics.venue.orders import sizes_at
from env.settings.venue_file import Venue
from optmm.reports.figures.style import LOSS, add_legend, colour, new_figure, use_log_scale
from optmm.reports.palette import FAINT, INK
from optmm.reports.venue_wording import MEASURES

_REACH = 3.0  # half-bands. A value further out is drawn at the edge


def realism_figure(rows: Mapping[str, Mapping[str, Any]]) -> Figure:
    """Each real value, on a scale on which its band runs from -1 to 1."""
    figure, (axes,) = new_figure("Band from -1 to 1", "", height=0.8 + 0.17 * len(rows))
    axes.axvspan(-1.0, 1.0, color=FAINT, alpha=0.5, linewidth=0)
    for index, row in enumerate(rows.values()):
        off = row["real"] - 0.5 * (row["low"] + row["high"])
        place = np.clip(off / max(0.5 * (row["high"] - row["low"]), 1e-300), -_REACH, _REACH)
        marker = "o" if abs(place) < _REACH else "<>"[int(place > 0)]
        axes.plot(place, index, marker, color=colour(0) if row["inside"] else LOSS, clip_on=False)
    axes.set_yticks(range(len(rows)), [MEASURES.get(name, name) for name in rows], fontsize=7)
    axes.set(xlim=(-_REACH, _REACH), ylim=(len(rows) - 0.5, -0.5), xticks=[-3, -1, 1, 3])
    return figure


def profile_figure(venue: Venue) -> Figure:
    """The share of a day's flow in each part of it."""
    figure, (axes,) = new_figure("Hours from the open", "Share of the day's flow, %")
    hours = venue.week.seconds / 3_600 / len(PROFILE)
    _bars(axes, venue, PROFILE, (np.arange(len(PROFILE)) + 0.5) * hours, 0.85 * hours)
    return figure


def weights_figure(venue: Venue, names: Sequence[str], x_label: str) -> Figure:
    """The weights of buckets, each labelled by the end of its name."""
    figure, (axes,) = new_figure(x_label, "Weight, %")
    _bars(axes, venue, names, np.arange(len(names)), 0.8)
    axes.set_xticks(range(len(names)), [name.rpartition(".")[2] for name in names])
    return figure


def echo_figure(venue: Venue) -> Figure:
    """When the orders that one sets off come, if it is alone and if it is in a crowd."""
    figure, (axes,) = new_figure("Mean delay, seconds", "Share of the orders set off, %")
    places = np.arange(len(ECHOES))
    _bars(axes, venue, ECHOES, places - 0.2, 0.4, "alone")
    if CROWD_ECHOES[0] in venue.values:
        _bars(axes, venue, CROWD_ECHOES, places + 0.2, 0.4, "in a crowd", colour(1))
    axes.set_xticks(places, [f"{seconds:g}" for seconds in ECHO_SECONDS])
    add_legend(figure)
    return figure


def size_figure(venue: Venue) -> Figure:
    """The tail of a print's size."""
    figure, (axes,) = new_figure("Size", "Share of prints as large")
    larger = np.geomspace(1.0, 1e-3, 200)
    axes.plot(sizes_at(venue, venue.central(), 1.0 - larger), larger)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    use_log_scale(axes)
    return figure


def _bars(
    axes: Axes, venue: Venue, names: Sequence[str], places: Any, width: float, label: str = "",
    shade: str = colour(0),
) -> None:  # fmt: skip
    """Percentages, with the range that holds 95% of each one's draws. Assumed ones are grey."""
    values = [venue.values[name] for name in names]
    middle, low, high = 100.0 * np.transpose(
        [(each.value, each.at(-1.96, 0.025), each.at(1.96, 0.975)) for each in values]
    )
    shades = [shade if each.status == "fitted" else FAINT for each in values]
    axes.bar(places, middle, width, color=shades, label=label)
    axes.vlines(places, low.clip(0.0, 100.0), high.clip(0.0, 100.0), color=INK, linewidth=0.8)
    axes.grid(axis="x", visible=False)
