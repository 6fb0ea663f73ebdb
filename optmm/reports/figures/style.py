"""The look of every figure. One is a journal's column wide, and so also fits a phone."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, ScalarFormatter

from optmm.reports.palette import FAINT, INK, MUTED, SERIES
from optmm.reports.palette import LOSS as LOSS
from optmm.reports.palette import colour as colour
from optmm.reports.terminal.style import printable

_WIDTH_INCHES = 3.5

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SETTINGS = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,  # a run's name may hold a dollar sign
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 99),  # `_TickLabels` shortens large numbers
    "grid.color": "#e9edf1",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.1,
    "legend.borderaxespad": 0.1,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "optmm",  # the same figure gives the same bytes
    "figure.constrained_layout.hspace": 0.06,
}
_KEY_POINTS = 27  # what a legend's entry takes beside its text
_LARGE_UNITS = {"B": 1e9, "M": 1e6, "k": 1e3}
_LARGE = 1e5


class _TickLabels(ScalarFormatter):
    """Large numbers as 250k or 1.5M. In full they collide, and a factor overprints the label."""

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        plain, largest = super().format_ticks(list(values)), max(map(abs, values), default=0.0)
        if largest < _LARGE:
            return plain
        name, unit = next(each for each in _LARGE_UNITS.items() if each[1] <= largest)
        return [self.fix_minus(f"{x / unit:.10g}{name}") if x else "0" for x in values]


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw and encode figures within this. The user's own matplotlibrc does not apply."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)  # type: ignore[arg-type]
        # A name may be in any script. The browser has the glyphs that our font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(x_label: str, *y_labels: str, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    """A stack of axes that share x. Where there are several, each has its name above it."""
    figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
    stack = list(figure.subplots(len(y_labels), sharex=True, squeeze=False)[:, 0])
    for axes, label in zip(stack, y_labels, strict=True):
        (axes.set_title if len(stack) > 1 else axes.set_ylabel)(label)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(6 if len(stack) < 3 else 4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(_TickLabels())
        axes.yaxis.set_major_formatter(_TickLabels())
    stack[-1].set_xlabel(x_label)
    return figure, stack


def add_legend(figure: Figure) -> None:
    """Put a legend above the axes, where it hides no data, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        labels = [shortened(label) for label in entries]
        columns = next(n for n in range(len(labels), 0, -1) if _fits(labels, n))
        figure.legend(list(entries.values()), labels, loc="outside upper left", ncols=columns)


def use_log_scale(axes: Axes) -> None:
    """Make the y axis logarithmic. Values of zero leave gaps."""
    axes.set_yscale("log", nonpositive="mask")
    low, high = axes.get_ylim()
    axes.set_ylim(low / 2.0, high * 2.0)
    is_narrow = high < 8.0 * low  # it might hold fewer than two powers of ten
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,), numticks=6))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(_log_label))


def as_label(name: str) -> str:
    """A user's name as a figure can show it. matplotlib drops a label with a leading underscore."""
    shown = printable(name)
    return f"./{shown}" if shown.startswith("_") else shown


def shortened(label: str, share: float = 1.0) -> str:
    """The label, less as much of its middle as it takes to fit this share of a figure's width."""
    kept, shown = len(label) // 2, label
    while not _fits([shown], columns=1, share=share):
        kept -= 1
        shown = f"{label[:kept]}…{label[-kept:]}"
    return shown


def _fits(labels: list[str], columns: int, share: float = 1.0) -> bool:
    measure = text_to_path.get_text_width_height_descent
    points = [measure(label, FontProperties(), False)[0] + _KEY_POINTS for label in labels]
    width = sum(column.max() for column in np.array_split(points, columns))
    return bool(width <= share * 72 * _WIDTH_INCHES)


def _log_label(value: float, position: int) -> str:
    if 1e-4 <= value < 1e4:
        return f"{value:g}"
    digit, _, exponent = f"{value:.0e}".partition("e")
    factor = "" if digit == "1" else f"{digit}\N{MULTIPLICATION SIGN}"
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
