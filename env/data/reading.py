"""The account of how a file was read, which `optmm inspect` prints."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple


class Assumption(NamedTuple):
    """A value that moves the result, and where it came from, such as "--date" or "the title"."""

    value: str
    source: str


@dataclass
class Reading:
    """Filled in as the readers go."""

    sources: list[str] = field(default_factory=list)
    layout: str = ""
    rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    """From a role to the column that was taken for it."""
    dropped: Counter[str] = field(default_factory=Counter)
    """From a reason to how many rows it cost; in a chain, how many quotes."""
    not_data: list[tuple[str, list[str]]] = field(default_factory=list)
    """The place and the cells of each row that was taken for a title, a header or a remark."""
    notes: list[str] = field(default_factory=list)
    """What was inferred where the file does not say."""
    warnings: list[str] = field(default_factory=list)
    """What may make the result wrong."""
    assumptions: dict[str, Assumption] = field(default_factory=dict)
    """By what is assumed, such as "quote date"."""
    doubted_expiries: set[dt.date] = field(default_factory=set)
    """Those whose quotes failed a check, and so are not to be fitted."""
    trading_days: set[dt.date] = field(default_factory=set)
    """The days on which a title's clock, or many last trades, show that the quotes were live."""

    def assume(self, what: str, value: object, source: str) -> None:
        """Record a value that moves the result. A later call for the same thing corrects it."""
        self.assumptions[what] = Assumption(str(value), source)

    def pass_over(self, source: str, rows: list[list[str]], first_line: int = 1) -> None:
        """Record consecutive rows that are not read as data."""
        self.not_data += [(f"{source}, line {n}", row) for n, row in enumerate(rows, first_line)]

    def drop(self, reason: str, count: int) -> None:
        """Record what was left out."""
        if count:
            self.dropped[reason] += int(count)

    def dropped_in_words(self) -> str:
        """For a message about a file of which too little is left."""
        return "; ".join(f"{count:,} {why}" for why, count in self.dropped.most_common()) or "none"

    def note(self, text: str) -> None:
        """Record an inference, once however many files it holds for."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record a doubt, once however many files it holds for."""
        if text not in self.warnings:
            self.warnings.append(text)


def shown(text: object) -> str:
    """A cell or a name as a message quotes it: short, and with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: list[str], at_most: int = 12) -> str:
    """Items joined by commas, with the middle of a long list left out."""
    if len(items) > at_most:
        items = [*items[: at_most - 2], "...", *items[-2:]]
    return ", ".join(items)
