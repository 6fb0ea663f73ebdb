"""A page as plain values, and how it becomes one HTML file with its figures beside it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from cluster.run_folder import RunFolder
from env.scoring import Interval
from jobs.reporting.style import encode

PAGE_FILE, FIGURES_FOLDER = "report.html", "figures"


class Finding(NamedTuple):
    """Words that carry a judgement. `tone` is `good`, `bad` or `open`."""

    text: str
    tone: str


Cell = str | int | float | Interval | Finding | None


class Table(NamedTuple):
    """The first cell of a row names it. `name` is the table's id on the page."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""


class Chart(NamedTuple):
    """`name` is that of its files."""

    name: str
    title: str
    figure: Figure
    caption: str = ""

    def of_one_among_many(self, run: str, number: int) -> "Chart":
        return self._replace(name=f"{self.name}-run{number}", title=f"{self.title}: {run}")


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    text: str = ""
    findings: Sequence[Finding] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    folded: Sequence[Table] = ()  # each opens from its caption

    def of_one_among_many(self, run: str, number: int) -> "Section":
        """Titled for its run, and with names that no other run's section has."""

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
    title: str
    facts: Sequence[str]
    sections: Sequence[Section]

    def charts(self) -> Iterator[Chart]:
        for section in self.sections:
            yield from section.charts


def publish(page: Page, folder: RunFolder) -> str:
    """Write each figure as SVG and PDF, and then the page. Returns where the page is."""
    drawings = {}
    for chart in page.charts():
        files = {kind: encode(chart.figure, kind) for kind in ("svg", "pdf")}
        for kind, data in files.items():
            folder.write_bytes(f"{FIGURES_FOLDER}/{chart.name}.{kind}", data)
        drawings[chart.name] = _inline(files["svg"].decode(), chart.name)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jobs.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["number"] = format_number
    templates.tests["finding"] = lambda cell: isinstance(cell, Finding)
    templates.tests["interval"] = lambda cell: isinstance(cell, Interval)
    html = templates.get_template("page.html").render(page=page, drawings=drawings)
    folder.write_bytes(PAGE_FILE, html.encode(errors="replace"))
    return folder.describe(PAGE_FILE)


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


def _inline(svg: str, name: str) -> Markup:
    """matplotlib has escaped the text. Ids become unique on the page, and its style rule, which
    would reach the whole page, is in our own style sheet."""

    def with_own_ids(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{name}-", tag[0])

    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    return Markup(re.sub(r"<[^>]+>", with_own_ids, svg))
