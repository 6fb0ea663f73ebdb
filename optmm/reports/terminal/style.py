"""The look of our tables on a terminal. Users' text in them stays text."""

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table

from env.risk.scoring import Interval

_WITHOUT_DECIMALS = 1e5


def make_table(title: str, *columns: str) -> Table:
    """An empty table. `title` heads the labels on the left, and `columns` the figures."""
    table = Table(title, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(column, justify="right")
    return table


def show(content: RenderableType) -> None:
    """Print a table or a line, with no markup read into its text."""
    console = Console(markup=False, emoji=False, highlight=False)
    for column in content.columns if isinstance(content, Table) else ():
        # A table may run past a narrow terminal's edge, but no figure may lose its digits.
        words = " ".join(map(str, (column.header, *column.cells))).split()
        column.min_width = max(map(len, words), default=0)
    console.print(content, soft_wrap=isinstance(content, str), crop=False)


def figure(value: float) -> str:
    """A number with a fixed count of decimals, so that a column lines up."""
    if isinstance(value, int) or abs(value) >= _WITHOUT_DECIMALS:
        return f"{value:,.0f}"
    return f"{value:,.4f}" if abs(value) < 1 else f"{value:,.2f}"


def interval(lead: Interval, label: str = "95% interval ") -> str:
    """An estimate, followed by its interval in brackets."""
    return f"{figure(lead.mean)} ({label}{figure(lead.low)} to {figure(lead.high)})"


def printable(text: str) -> str:
    """A user's words, without the control characters that a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def say(text: str) -> None:
    """Print lines that may hold a user's words."""
    show("\n".join(map(printable, text.split("\n"))))
