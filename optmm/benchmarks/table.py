"""A benchmark's figures as a table for the terminal."""

from collections.abc import Sequence

from optmm.benchmarks.measuring import Figure
from optmm.reports.terminal.style import make_table, show


def print_figures(title: str, figures: Sequence[Figure]) -> None:
    table = make_table(title, "median", "range")
    for each in figures:
        spread = f"{_rounded(each.low)} to {_rounded(each.high)}" if each.low < each.high else ""
        table.add_row(each.name, f"{_rounded(each.median)} {each.unit}", spread)
    show(table)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"
