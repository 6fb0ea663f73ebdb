"""The two files that `optmm quote` writes: the quotes as CSV, and a page beside them."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from env.errors import InputError
from optmm.outputs import writable, write_whole
from optmm.quoting.quotes import BoardQuotes
from optmm.reports.text_tables import defused


class QuoteFiles(NamedTuple):
    """Where the CSV and the page go."""

    table: Path
    page: Path

    @classmethod
    def checked(
        cls, out: str | os.PathLike[str], sources: Sequence[object], force: bool
    ) -> "QuoteFiles":
        """Refuse, before any work, names that cannot be written or that would lose a file."""
        groups = [some if isinstance(some, list | tuple) else [some] for some in sources]
        paths = [one for group in groups for one in group if isinstance(one, str | os.PathLike)]
        inputs = [Path(path).expanduser() for path in paths]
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
    texts = {name: table[name].map(defused) for name in table.select_dtypes(exclude="number")}
    cells = pa.Table.from_pandas(table.assign(**texts), preserve_index=False)
    try:
        rows = _rows(cells, "none")
    except pa.ArrowInvalid:  # a name holds a comma, a quotation mark or a line break
        rows = _rows(cells, "needed")
    return f"{','.join(table)}\n".encode() + rows


def _rows(cells: pa.Table, quoting: str) -> bytes:
    sink = io.BytesIO()
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
    pyarrow.csv.write_csv(cells, sink, options)
    return sink.getvalue()
