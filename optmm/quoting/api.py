"""`optmm.quote`."""

import os
from typing import Any

import pandas as pd

from env.data.positions import Positions
from env.data.tables.sources import Sources
from optmm.quoting.board import QuoteBoard
from optmm.quoting.files import QuoteFiles
from optmm.runs.stored_run import RunLike


def quote(
    run: RunLike,
    chain: Sources,
    positions: Positions | None = None,
    *,
    size: float | None = None,
    multiplier: float | None = None,
    tick: float | str | None = None,
    currency: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Quote every contract that a chain lists, with a run's policy leaning against your book.

    Args:
        run: A run with a book, one of `desk` or `venue`, or its folder or URI.
        chain: Today's option chain: a file, a DataFrame, or several that make one.
        positions: Your book: a file, a DataFrame, or `{name: quantity}`. Options are in
            contracts, and the underlying in its own units. Without it, the book is empty.
        size: Contracts on each side of each quote. The policy counts the book in lots of this size.
            By default 1, or on a venue's own underlying its policy's largest quote.
        multiplier: Units of the underlying in a contract. By default from the file or the root.
        tick: The price step, or `"FINE:THRESHOLD:COARSE"`. By default from the file or the root.
        currency: That of the strikes. By default from the file or the root.
        out: Where to write the table as CSV. A page is written beside it, as `.html`.
        force: Whether to replace files that exist.
        **reading: How to read the chain, as for `calibrate`.

    Returns:
        A row a contract: `contract`, `expiry`, `strike`, `type`, `fair` (before the lean), `bid`
        (NaN where none is shown), `ask`, `size`, `vol` (a fraction a year), `delta`, `vega` (the
        change in price for a vol point), `market_bid`, `market_ask`, and the further columns in
        docs/quoting.md. Its `attrs` hold the book's `greeks`, the `hedge` and the `warnings`.

    Example:
        >>> import optmm
        >>> quotes = optmm.quote("runs/desk", "example/chain.csv", "example/positions.csv")
        >>> len(quotes), bool((quotes["ask"] > quotes["market_bid"]).all())
        (210, True)
        >>> quotes.attrs["greeks"]["vega"] > 0
        True
    """
    files = None if out is None else QuoteFiles.checked(out, [chain, positions], force)
    terms: dict[str, Any] = {"multiplier": multiplier, "tick": tick, "currency": currency}
    quotes = QuoteBoard(run, chain, positions, size=size, **terms, **reading).requote()
    table, summary = quotes.table, quotes.to_dict()
    if files:
        summary["files"] = files.save(quotes, summary)
    table.attrs = summary
    return table
