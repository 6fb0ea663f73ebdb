"""Tables as text: Markdown for the manual, and CSV for spreadsheets."""

import csv
import io
from collections.abc import Iterable, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table, with the bars in its cells escaped."""
    lines = [header, ["---"] * len(header), *rows]
    cells = ([cell.replace("|", r"\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def csv_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """A CSV file. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    sink = io.StringIO()
    csv.writer(sink).writerows([defused(cell) for cell in row] for row in [header, *rows])
    return sink.getvalue().encode(errors="replace")


def defused(cell: object) -> object:
    """The cell, with an apostrophe first if a spreadsheet would take it for a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
