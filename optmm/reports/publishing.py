"""Writes a page as one HTML file, with its figures beside it."""

import io
import re

from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from cluster.run_folder import RunFolder
from optmm.reports.page import Page
from optmm.reports.rendering import page_html

PAGE_FILE, FIGURES_FOLDER = "report.html", "figures"
_NO_DATES = {
    "svg": dict.fromkeys(["Creator", "Date", "Format", "Type"]),
    "pdf": {"CreationDate": None},
}


def publish(page: Page, folder: RunFolder) -> str:
    """Write each figure as SVG and PDF, and then the page. Returns where the page is."""
    drawings = {}
    for chart in page.charts():
        assert chart.figure is not None, "a page with its own drawings goes to `page_html`"
        files = {kind: _encode(chart.figure, kind) for kind in ("svg", "pdf")}
        for kind, data in files.items():
            folder.write_bytes(f"{FIGURES_FOLDER}/{chart.name}.{kind}", data)
        drawings[chart.name] = _inline(files["svg"].decode(), chart.name)
    folder.write_bytes(PAGE_FILE, page_html(page, drawings))
    return folder.describe(PAGE_FILE)


def single_file(page: Page) -> bytes:
    """The page with its figures inside it, and none beside."""
    drawings = {}
    for chart in page.charts():
        assert chart.figure is not None, "a page with its own drawings goes to `page_html`"
        drawings[chart.name] = _inline(_encode(chart.figure, "svg").decode(), chart.name)
    return page_html(page, drawings)


def _encode(figure: Figure, file_format: str) -> bytes:
    """The figure as `svg` or `pdf`. Ask for the SVG first, while its text is still text."""
    if layout := figure.get_layout_engine():  # once: with an engine, each save draws twice
        layout.execute(figure)
        figure.set_layout_engine(None)
    if file_format == "pdf":
        # Outlines: publishers refuse Type 3 fonts, and embedding TrueType takes four times as long.
        for text in figure.findobj(Text):
            text.set_path_effects([Normal()])
    sink = io.BytesIO()
    figure.savefig(sink, format=file_format, metadata=_NO_DATES[file_format])
    return sink.getvalue()


def _inline(svg: str, name: str) -> Markup:
    """The drawing as part of the page. matplotlib has escaped its text. Its ids become unique, and
    its style rule, which would reach the whole page, gives way to one in our style sheet."""

    def with_own_ids(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{name}-", tag[0])

    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    return Markup(re.sub(r"<[^>]+>", with_own_ids, svg))
