"""The two files that `optmm quote` writes: the quotes as CSV, and a page beside them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from env.errors import InputError
from optmm.outputs import writable, write_whole
from optmm.quoting.quotes import BoardQuotes
from optmm.reports.text_tables import csv_table


class QuoteFiles(NamedTuple):
    """Where the CSV and the page go."""

    table: Path
    page: Path

    @classmethod
    def checked(
        cls, out: str | os.PathLike[str], sources: Sequence[object], force: bool
    ) -> "QuoteFiles":
        """Refuse, before any work, names that cannot be written or that would lose a file."""
        each = [one for some in sources for one in (some if isinstance(some, list) else [some])]
        inputs = [Path(source) for source in each if isinstance(source, str | os.PathLike)]
        table = writable(Path(out), "--out", inputs, force)
        if table.suffix.lower() in (".html", ".xlsx", ".xls", ".parquet", ".json", ".gz"):
            raise InputError(f"--out writes a CSV file, so name it like quotes.csv, not {table}.")
        return cls(table, writable(table.with_suffix(".html"), "--out", inputs, force))

    def save(self, quotes: BoardQuotes, summary: dict[str, Any]) -> list[str]:
        """Write both, each whole or not at all. Returns their paths."""
        from optmm.quoting.page import quote_page  # Jinja loads only if a page is asked for

        contents = (quotes_csv(quotes.table), quote_page(quotes, summary))
        for path, content in zip(self, contents, strict=True):
            write_whole(path, content)
        return [str(path) for path in self]


def quotes_csv(table: pd.DataFrame) -> bytes:
    """The table with every digit, and with an empty cell for what is not shown."""
    columns = [table[name].astype(object).where(table[name].notna(), None) for name in table]
    return csv_table(list(table), zip(*(column.tolist() for column in columns), strict=True))
