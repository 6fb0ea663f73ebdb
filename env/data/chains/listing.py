"""Every contract that a chain lists, quoted or not, as a maker who is to quote them needs it."""

import numpy as np
import pandas as pd

from env.data.chains.symbols import parse_symbols, symbol_columns
from env.data.tables.numbers import holds_numbers, parse_numbers
from env.data.tables.table import Table

_IDENTITY = ["expiry", "maturity", "strike", "call", "root", "contract"]
_COLUMNS = [
    *("contract", "root", "expiry", "maturity", "strike", "call", "bid", "ask"),
    *("multiplier", "tick", "currency", "adjusted"),
]


def trading_terms(table: Table) -> dict[str, object]:
    """Each row's multiplier, tick and currency; missing where the table has no such column."""
    terms: dict[str, object] = {"multiplier": np.nan, "tick": np.nan, "currency": None}
    for role in ("multiplier", "tick"):
        for column in table.candidates(role)[:1]:
            if holds_numbers(table, column):  # Yahoo's contract size is a word
                values = parse_numbers(table, table.take_for(role, column))[0]
                terms[role] = np.where(values > 0, values, np.nan)
    for column in table.candidates("currency")[:1]:
        if table.is_text(column):
            terms["currency"] = _cells(table, table.take_for("currency", column)).str.upper()
    return terms


def named_sides(table: Table, terms: pd.DataFrame, sides: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Each side's quotes with their terms, and with the names that the file gives the contracts."""
    frames = [terms.assign(**dict(side.items()), contract=None) for side in sides]
    symbols = symbol_columns(table)
    if len(frames) == 1:
        columns = [column for column, _ in symbols] or _columns_of_names(table)
        return [frames[0].assign(contract=_cells(table, columns[0]))] if columns else frames
    for side, key in enumerate(("callidentifier", "putidentifier")):
        if key in table.keys:
            frames[side]["contract"] = _cells(table, table.keys.index(key))
    for column, scheme in symbols[:2]:
        cells = table.columns[column]
        # The first column of symbols gave the terms. A put beside it may have others.
        differs = column != symbols[0][0] and "expiry" not in table.reading.columns
        own = parse_symbols(cells if differs else cells.drop_null()[:9], scheme)
        side = int(own["call"].median() == 0)
        frame = frames[side].assign(contract=_cells(table, column))
        if differs:
            frame = frame.assign(expiry=own["expiry"].fillna(frame["expiry"]), root=own["root"])
        frames[side] = frame
    return list(map(_without_gaps, frames))


def is_adjusted(quotes: pd.DataFrame) -> pd.Series:
    """Which contracts deliver something else since a split or a merger, as AAPL1 does."""
    roots = quotes["root"].astype("category").cat
    numbered = [str(root)[-1:].isdigit() for root in roots.categories]
    adjusted = pd.Series(np.array([*numbered, False])[roots.codes], index=quotes.index)
    return adjusted & ~adjusted.all()


def listed_contracts(quotes: pd.DataFrame) -> pd.DataFrame:
    """A row for each unexpired contract of one snapshot, with the tightest of repeated quotes."""
    live = quotes[quotes["maturity"] > 0]
    premiums = ~(live["one_price"] | live["in_vols"])
    sides = {side: live[side].where(premiums & (live[side] > 0)) for side in ("bid", "ask")}
    live = live.assign(**sides, adjusted=is_adjusted(live))[_COLUMNS]
    if live["call"].isna().any():  # a grid of vols stands for both types
        untyped = live["call"].isna()
        live = pd.concat([live.fillna({"call": 1.0}), live[untyped].assign(call=0.0)])
    order = np.lexsort((live["ask"] - live["bid"], -live["call"], live["strike"], live["maturity"]))
    live = live.iloc[order].drop_duplicates(_IDENTITY, ignore_index=True)
    return live.assign(call=live["call"] == 1)


def _without_gaps(side: pd.DataFrame) -> pd.DataFrame:
    """Where a side's contracts have names, a row with neither name nor ask lists none."""
    named = side["contract"].notna()
    return side if named.all() or not named.any() else side[named | (side["ask"] > 0)]


def _columns_of_names(table: Table) -> list[int]:
    """Columns of a broker's own codes, which spell nothing out but differ from row to row."""
    cells = table.sample.columns
    return [
        column
        for column in table.candidates("contract")
        if len(cells[column].unique()) > len(table.sample) / 2
    ]


def _cells(table: Table, column: int) -> pd.Series:
    return table.columns[column].cast("string").to_pandas()
