"""The ways in which a table lays out its quotes.

A layout is a function that returns the table's quotes, or None if the table is not of its kind.
The first in `LAYOUTS` that returns some is used.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from env.data.chains.matrix import matrix_columns
from env.data.chains.terms import find_symbols
from env.data.column_guesses import guess_labels, guess_quotes
from env.data.hints import ColumnError
from env.data.tables.numbers import holds_numbers, parse_numbers, read_numbers
from env.data.tables.table import Table
from env.numerics.arrays import Floats

# No implied vol is above 500%, and a typical one is not below 5%.
_LARGEST_VOL = 5.0


@dataclass(frozen=True)
class Quotes:
    """The bids and asks in a table: one set, or one for the calls and one for the puts."""

    layout: str
    sides: list[pd.DataFrame]
    """Each has a row for each of the table's, with `bid`, `ask`, `call` and `one_price`."""
    in_vols: bool = False


def looks_like_a_chain(table: Table) -> bool:
    """Whether a table has strikes: in a column, in its header or inside contract symbols."""
    table = with_nested_names(table)
    in_a_column = table.candidates("strike") or table.candidates("moneyness")
    return bool(in_a_column or matrix_columns(table)[1] or find_symbols(table))


def with_nested_names(table: Table) -> Table:
    """JSON that was flattened before it came here, as by pandas, has its dots read as JSON's."""
    if table.is_nested or not any("." in name for name in table.names):
        return table
    nested = replace(table, is_nested=True)
    plain, dotted = (any(map(each.candidates, ("bid", "call_bid"))) for each in (table, nested))
    return nested if dotted and not plain else table


def read_quotes(table: Table, terms: pd.DataFrame) -> Quotes:
    """The quotes, by the first layout that fits."""
    for layout in LAYOUTS:
        if quotes := layout(table, terms):
            return quotes
    if _bid_and_ask(table, "bid", "ask") or table.candidates("mid"):
        raise ColumnError(
            f"{table.source} does not say which rows are calls and which are puts. It has "
            f"{table.labels()}.",
            lambda sample: guess_labels(sample, "type", at_most=2),
        )
    raise ColumnError(
        f"{table.source} has no bids and asks, option prices or implied vols. It has "
        f"{table.labels()}.",
        guess_quotes,
    )


def _named_sides(table: Table, terms: pd.DataFrame) -> Quotes | None:
    """Calls and puts side by side, under names such as C_BID and Put Ask."""
    sides = [
        _bid_and_ask(table, f"{side}_bid", f"{side}_ask") or _one_price(table, f"{side}_mid")
        for side in ("call", "put")
    ]
    if not sides[0] or not sides[1]:
        return None
    return Quotes(
        "calls and puts side by side",
        [_read_side(table, sides[0], call=1.0), _read_side(table, sides[1], call=0.0)],
    )


def _repeated_names(table: Table, terms: pd.DataFrame) -> Quotes | None:
    """Calls and puts side by side, each under Bid and Ask, as in CBOE's quote tables."""
    bids, asks = table.candidates("bid"), table.candidates("ask")
    if len(bids) != 2 or len(asks) != 2:
        return None
    # Whichever side is on the left, a call less a put falls as the strike rises.
    left, right = (np.nan_to_num(parse_numbers(table, column)[0]) for column in asks)
    strikes = terms["strike"].to_numpy()
    if np.nansum(np.sign(left - right) * np.sign(strikes - np.nanmedian(strikes))) > 0:
        bids, asks = bids[::-1], asks[::-1]
    sides = [
        _read_side(table, {f"{side}_bid": bid, f"{side}_ask": ask}, call=float(side == "call"))
        for side, bid, ask in zip(("call", "put"), bids, asks, strict=True)
    ]
    return Quotes("calls and puts side by side", sides)


def _one_contract_a_row(table: Table, terms: pd.DataFrame) -> Quotes | None:
    """Each row is a call or a put, with its premium."""
    if terms["call"].isna().all() or {"vol", "bid_vol"} & set(table.options.columns):
        return None
    columns = _bid_and_ask(table, "bid", "ask") or _one_price(table, "mid")
    return (
        Quotes("a row a contract", [_read_side(table, columns, terms["call"])]) if columns else None
    )


def _implied_vols(table: Table, terms: pd.DataFrame) -> Quotes | None:
    """Each row is a strike and an expiry, with implied vols in place of premiums."""
    columns = _bid_and_ask(table, "bid_vol", "ask_vol") or _one_price(table, "vol")
    plain = _bid_and_ask(table, "bid", "ask")
    if plain and not {"vol", "bid_vol"} & set(table.options.columns):
        # Premiums span orders of magnitude across strikes; vols do not.
        asks = parse_numbers(table, plain["ask"])[0]
        low, high = np.quantile(asks[asks > 0], [0.1, 0.9]) if (asks > 0).any() else (0, 1)
        if high > 10 * low:
            return None
        columns = {"bid_vol": plain["bid"], "ask_vol": plain["ask"]}
    if not columns:
        return None
    side = _read_side(table, columns, terms["call"])
    if side["ask"].median() > _LARGEST_VOL:
        table.reading.note("Implied vols are in percent.")
        table.reading.assume("vol units", "percent", "their size")
        side[["bid", "ask"]] /= 100
    return Quotes("implied-vol grid", [side], in_vols=True)


def _bid_and_ask(table: Table, bid_role: str, ask_role: str) -> dict[str, int]:
    bid, ask = table.find(bid_role), table.find(ask_role)
    if bid is None or ask is None:
        if (bid, ask) != (None, None):
            found, absent = (ask_role, bid_role) if bid is None else (bid_role, ask_role)
            raise ColumnError(
                f"{table.source} has a column for the {found} but none for the {absent}. It has "
                f"{table.labels()}.",
                guess_quotes,
            )
        return {}
    return {bid_role: bid, ask_role: ask}


def _one_price(table: Table, role: str) -> dict[str, int]:
    column = table.find(role)
    return {role: column} if column is not None and holds_numbers(table, column) else {}


def _read_side(table: Table, columns: dict[str, int], call: pd.Series | float) -> pd.DataFrame:
    values: list[Floats] = [
        read_numbers(table, table.take_for(role, column)) for role, column in columns.items()
    ]
    if len(values) == 1 and "vol" not in columns:
        table.reading.warn(
            "The file has one price a contract and no bid or ask. Last trades can be stale."
        )
    side = {"bid": values[0], "ask": values[-1], "call": call, "one_price": len(values) == 1}
    return pd.DataFrame(side)


LAYOUTS: tuple[Callable[[Table, pd.DataFrame], Quotes | None], ...] = (
    _named_sides,
    _repeated_names,
    _one_contract_a_row,
    _implied_vols,
)
