"""A page as plain values: findings, tables and charts, in sections."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

from env.risk.scoring import Interval
from optmm.reports.wording import MONEY

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Finding(NamedTuple):
    """Words that carry a judgement. `tone` is `good`, `bad` or `open`."""

    text: str
    tone: str


Cell = str | int | float | Interval | Finding | None


class Table(NamedTuple):
    """A table whose rows are named by their first cells. `name` is its id on the page.

    With `decimals` it is a grid of prices: all have that many, and a phone keeps the columns.
    """

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    decimals: int | None = None


class Chart(NamedTuple):
    """A figure with its title. `name` is the stem of its SVG and PDF files."""

    name: str
    title: str
    figure: "Figure | None"  # None where the caller hands its own drawing to `page_html`
    caption: str = ""

    def of_one_among_many(self, run: str, number: int) -> "Chart":
        """This chart, titled for its run and with a name that no other run's has."""
        return self._replace(name=f"{self.name}-run{number}", title=f"{self.title}: {run}")


@dataclass(frozen=True)
class Section:
    """One heading of a page, and what stands under it. `name` is its anchor."""

    name: str
    title: str
    text: str = ""
    findings: Sequence[Finding] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    folded: Sequence[Table] = ()  # each opens from its caption

    def of_one_among_many(self, run: str, number: int) -> "Section":
        """This section, titled for its run and with names that no other run's has."""

        def renamed(parts: Sequence[Any]) -> list[Any]:
            return [part._replace(name=f"{part.name}-run{number}") for part in parts]

        return replace(
            self,
            name=f"{self.name}-run{number}",
            title=f"{self.title}: {run}",
            tables=renamed(self.tables),
            charts=renamed(self.charts),
            folded=renamed(self.folded),
        )


@dataclass(frozen=True)
class Page:
    """A whole page. `facts` are short phrases under its title."""

    title: str
    facts: Sequence[str]
    sections: Sequence[Section]
    footer: str = (
        f"A simulation, and not a trading system. {MONEY} Each figure is also in the folder "
        "“figures”, as PDF and SVG. The manual's glossary explains the terms."
    )

    def charts(self) -> Iterator[Chart]:
        """Every chart, from the top of the page down."""
        for section in self.sections:
            yield from section.charts


def format_number(value: float, digits: int = 4) -> str:
    """Counts in full, and other numbers to so many significant digits.

    >>> [format_number(each) for each in (12345, 0.74312, 1234.56, 2e-7)]
    ['12,345', '0.7431', '1,235', '2.0e-07']
    """
    if isinstance(value, Integral) or value == 0 or not math.isfinite(value):
        text = f"{value + 0:,.0f}"
    elif abs(value) < 1e-4:
        text = f"{value:.1e}"
    else:
        text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.replace("-", "\N{MINUS SIGN}", 1) if text.startswith("-") else text
