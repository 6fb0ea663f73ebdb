"""Strikes, whether a table gives them in money or as moneyness."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from env.data.tables.numbers import read_numbers
from env.data.tables.table import Table
from env.numerics.arrays import Floats

_NOMINAL_SPOT = 100.0


def read_strikes(table: Table, has_symbols: bool) -> tuple[Floats, bool] | None:
    """The strikes, and whether they are shares of the forward; None if no column has them."""
    column = None if "moneyness" in table.options.columns else table.find("strike")
    named_moneyness = column is None and not has_symbols
    if named_moneyness:
        column = table.find("moneyness")
    if column is None:
        return None
    values = read_numbers(table, column)
    known = values[np.isfinite(values)]
    in_logs = (known < 0).sum() > 0.1 * len(known) or table.keys[column].startswith("log")
    in_percent = table.is_text(column) and pc.all(pc.ends_with(table.columns[column], "%")).as_py()
    if not (named_moneyness or in_logs or in_percent) or not len(known):
        table.take_for("strike", column)
        return values, False
    table.take_for("moneyness", column)
    if np.median(np.abs(known)) > 3:  # percent, written without the sign
        values = values / 100
    formula = "log(strike / forward)" if in_logs else "strike / forward"
    table.reading.warn(f"{table.label(column)} was taken as moneyness: {formula}.")
    return (np.exp(np.minimum(values, 50)) if in_logs else values), True


def in_money(terms: pd.DataFrame, given_spot: float | None) -> pd.DataFrame:
    """Moneyness as strikes: at the forward, else at the spot, else at a spot of 100."""
    if not terms["relative"].any():
        return terms
    if given_spot or terms[["forward", "spot"]].isna().all(axis=None):
        terms = terms.assign(spot=given_spot or _NOMINAL_SPOT)
    return terms.assign(strike=terms["strike"] * terms["forward"].fillna(terms["spot"]))
