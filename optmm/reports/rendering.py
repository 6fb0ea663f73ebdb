"""Turns a page into HTML. It loads no matplotlib."""

from collections.abc import Mapping

import jinja2
from markupsafe import Markup

from env.risk.scoring import Interval
from optmm.reports.page import Finding, Page, format_number


def page_html(page: Page, drawings: Mapping[str, Markup]) -> bytes:
    """The page as one file. `drawings` are each chart's SVG, by name; all else is escaped."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("optmm.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["number"] = _number
    templates.tests["finding"] = lambda cell: isinstance(cell, Finding)
    templates.tests["interval"] = lambda cell: isinstance(cell, Interval)
    html = templates.get_template("page.html").render(page=page, drawings=drawings)
    return html.encode(errors="replace")


def _number(value: float, decimals: int | None) -> str:
    if decimals is None:
        return format_number(value)
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")
