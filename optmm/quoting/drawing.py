"""Stacked panels as SVG. A board has up to hundreds, and matplotlib takes a tenth of a second for
each: longer in all than the fit."""

import math

import numpy as np
from markupsafe import Markup, escape

from env.numerics.arrays import Floats
from optmm.reports.palette import FAINT, INK, MUTED

_WIDTH, _LEFT, _RIGHT = 360, 38, 352
_TITLE_HEIGHT, _AXIS_HEIGHT = 22, 32
_GRID = "#e9edf1"


class Drawing:
    """Panels that share an x axis. Marks go into the latest panel, and are cut off at its edges."""

    def __init__(self, low: float, high: float, x_label: str) -> None:
        self._x_range, self._x_label = (low, high), x_label
        self._parts: list[str] = []
        self._bottom, self._height, self._y_range = 0, 0, (0.0, 1.0)

    def legend(self, colours: dict[str, str]) -> None:
        """One line of names, each after a dash of its colour."""
        x = 0.0
        for name, colour in colours.items():
            y = self._bottom + 8
            self._parts.append(f'<path d="M{x:.0f} {y}h14" stroke="{colour}" stroke-width="3"/>')
            self._text(x + 18, y + 4, name, "start")
            x += 32 + 6.0 * len(name)
        self._bottom += 14

    def panel(self, title: str, low: float, high: float, height: int) -> None:
        """Start a panel whose y axis covers a range."""
        margin = 0.05 * (high - low) or 1.0
        self._y_range = (low - margin * (low != 0), high + margin)
        self._text(0, self._bottom + _TITLE_HEIGHT - 6, title, "start", INK)
        self._bottom, self._height = self._bottom + _TITLE_HEIGHT + height, height
        x_ticks, y_ticks = _ticks(*self._x_range, 5), _ticks(*self._y_range, 1 + height // 28)
        grid = [f"M{x:.1f} {self._bottom}v-{height}" for x in self._x(x_ticks)]
        for value, y in zip(y_ticks, self._y(y_ticks), strict=True):
            grid.append(f"M{_LEFT} {y:.1f}H{_RIGHT}")
            self._text(_LEFT - 4, y + 3.5, _label(value), "end")
        self._path("".join(grid), _GRID, 1)
        self._path(f"M{_LEFT} {self._bottom - height}V{self._bottom}H{_RIGHT}", FAINT, 1)

    def line(self, x: Floats, y: Floats, colour: str, width: float = 1.3) -> None:
        """A curve, with gaps where it leaves the panel."""
        shown = self._is_inside(y)
        moves = np.where(np.append(False, shown[:-1]), "L", "M")[shown].tolist()
        points = zip(moves, self._x(x[shown]).tolist(), self._y(y[shown]).tolist(), strict=True)
        self._path("".join(f"{move}{x:.1f} {y:.1f}" for move, x, y in points), colour, width)

    def bars(self, x: Floats, low: Floats, high: Floats, colour: str) -> None:
        """An upright bar from each low to its high. A missing low is the panel's floor."""
        shown = np.isfinite(high)
        ends = (
            self._y(np.clip(end[shown], *self._y_range))
            for end in (np.nan_to_num(low, nan=-1e9), high)
        )
        bars = zip(self._x(x[shown]).tolist(), *(end.tolist() for end in ends), strict=True)
        width = min(max(160 / len(x), 1.5), 6)
        self._path(
            "".join(f"M{x:.1f} {y:.1f}V{top - 0.5:.1f}" for x, y, top in bars), colour, width
        )

    def dots(self, x: Floats, y: Floats, colour: str) -> None:
        """A dot at each point that is inside the panel."""
        shown = self._is_inside(y)
        points = zip(self._x(x[shown]).tolist(), self._y(y[shown]).tolist(), strict=True)
        steps = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in points)
        self._path(steps, colour, 2 if len(x) > 40 else 3, ' stroke-linecap="round"')

    def svg(self) -> Markup:
        """The finished drawing, with its x axis."""
        ticks = _ticks(*self._x_range, 5)
        for value, x in zip(ticks, self._x(ticks), strict=True):
            anchor = "end" if x > _RIGHT - 12 else "middle"
            self._text(x + 8 * (anchor == "end"), self._bottom + 13, _label(value), anchor)
        self._text((_LEFT + _RIGHT) / 2, self._bottom + 28, self._x_label, "middle", INK)
        box = f"0 0 {_WIDTH} {self._bottom + _AXIS_HEIGHT}"
        return Markup(f'<svg viewBox="{box}" font-size="11">{"".join(self._parts)}</svg>')

    def _x(self, x: Floats) -> Floats:
        low, high = self._x_range
        return _LEFT + (_RIGHT - _LEFT) * (x - low) / (high - low)

    def _y(self, y: Floats) -> Floats:
        low, high = self._y_range
        return self._bottom - self._height * (y - low) / (high - low)

    def _is_inside(self, y: Floats) -> np.ndarray:
        return (y >= self._y_range[0]) & (y <= self._y_range[1])

    def _path(self, steps: str, colour: str, width: float, more: str = "") -> None:
        stroke = f'stroke="{colour}" stroke-width="{width:.2g}"{more}'
        self._parts.append(f'<path d="{steps}" fill="none" {stroke}/>')

    def _text(self, x: float, y: float, words: str, anchor: str, colour: str = MUTED) -> None:
        place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}"'
        self._parts.append(f"<text {place}>{escape(words)}</text>")


def _ticks(low: float, high: float, most: int) -> Floats:
    """Round numbers within a range.

    >>> _ticks(4410.0, 4990.0, 5).tolist()
    [4600.0, 4800.0]
    """
    rough = (high - low) / most
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * each for each in (1, 2, 5, 10) if power * each >= rough)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=np.float64)


def _label(value: float) -> str:
    return f"{value:z,.8g}".replace("-", "\N{MINUS SIGN}")
