"""Tells the titles and the header from the data, in the first rows of a sheet or a text file."""

import re
import statistics
from dataclasses import dataclass

from env.data.roles import names_a_role

HEAD_ROWS = 200
MISSING = (
    *("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "na", "n/a", "n.a.", "nan", "nat"),
    *("null", "none", "<na>", "#n/a", "\\n"),
)
_LAST_HEADER_ROW = 60
_VALUE = re.compile(r"\W{0,3}\d|[a-z]{3,9}\W+([a-z]{3,9}\W+)?\d{1,2}\W+\d{2,4}", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """What stands above the data."""

    titles: list[str]
    names: list[str]
    """Empty where the table has no header."""
    first_data_row: int


def find_header(rows: list[list[str]]) -> Header:
    """The header is the row that names the most roles, or failing that has the most words."""
    rows = [[cell.strip() for cell in row] for row in rows]
    filled = [row for row in rows if any(row)]
    if not filled:
        return Header([], [], len(rows))
    body = filled[len(filled) // 2 :]
    usual_words = statistics.median_low(len(_words(row)) for row in body)
    usual_cells = statistics.median_low(_count_filled(row) for row in body)

    def score(index: int) -> tuple[int, int]:
        words = _words(rows[index])
        roles = sum(map(names_a_role, words))
        wide = _count_filled(rows[index]) >= max(2, usual_cells / 2)
        wordy = len(words) > usual_words and (roles > 0 or len(words) > _count_values(rows[index]))
        return (roles, len(set(words))) if wide and wordy else (0, 0)

    best = max(range(min(len(rows), _LAST_HEADER_ROW)), key=score)
    if score(best) == (0, 0):
        if not any(map(_count_values, body)):  # nothing but words, such as a header alone
            return Header([], filled[0], len(rows))
        usual_values = statistics.median_high(filter(None, map(_count_values, body)))
        first = next(i for i, row in enumerate(rows) if _count_values(row) > usual_values / 2)
        return Header(_joined(rows[:first]), [], first)

    first = best + 1
    while first < len(rows) and not _count_values(rows[first]):
        first += 1
    names = _completed(rows[best], rows[best - 1] if best else [], rows[best + 1 : first])
    return Header(_joined(rows[:best]), names, first)


def _completed(names: list[str], above: list[str], below: list[list[str]]) -> list[str]:
    """Names that a header of several rows keeps in another of them."""
    names = list(names)
    if len(above) == len(names):
        names = [
            name or (upper if names_a_role(upper) else "")
            for name, upper in zip(names, above, strict=True)
        ]
    for row in below:
        if _count_filled(row) == 1 and names_a_role(row[0]):
            names[0] = row[0]  # pandas writes the index's name on a row of its own
    return names


def _joined(rows: list[list[str]]) -> list[str]:
    return [", ".join(filter(None, row)) for row in rows if any(row)]


def _words(row: list[str]) -> list[str]:
    return [cell for cell in row if cell.lower() not in MISSING and not _VALUE.match(cell)]


def _count_values(row: list[str]) -> int:
    return sum(1 for cell in row if _VALUE.match(cell))


def _count_filled(row: list[str]) -> int:
    return sum(1 for cell in row if cell)
