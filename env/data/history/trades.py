"""Cleans a tape of trades."""

import numpy as np
import pandas as pd

from env.data.chains.selection import keep
from env.data.reading import Reading

_SAME_TRADE = ["time", "contract", "price", "size", "side"]
_FEWEST_TO_JUDGE = 50


def clean_trades(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Each trade once. `rows` are in order of time."""
    rows = keep(rows, ~rows["cancelled"], "cancelled", reading)
    rows = keep(rows, (rows["price"] > 0) & (rows["size"] > 0), "no price or no size", reading)
    rows = keep(rows, ~_repeats(rows), "repeated", reading)
    if legs := int(rows["leg"].sum()):
        reading.note(f"{legs / len(rows):.0%} of the trades are legs of spreads. They were kept.")
    _check_sides(rows, reading)
    return rows


def _repeats(rows: pd.DataFrame) -> pd.Series:
    """Rows with an earlier row's id. With no id, equal trades are real unless files overlap."""
    repeats = pd.Series(False, rows.index)
    tied = rows.loc[rows["time"].duplicated(keep=False), [*_SAME_TRADE, "id", "file"]]
    turn = tied.groupby([*_SAME_TRADE, "file"], sort=False).cumcount()
    found = tied.assign(turn=turn.where(tied["id"].isna(), 0)).drop(columns="file").duplicated()
    repeats[found.index] = found
    return repeats


def _check_sides(rows: pd.DataFrame, reading: Reading) -> None:
    """A customer buys above the mid. A column of the maker's side says the opposite."""
    agreement = rows["side"] * np.sign(rows["price"] - (rows["bid"] + rows["ask"]) / 2)
    against, along = int((agreement < 0).sum()), int((agreement > 0).sum())
    if against > max(2 * along, _FEWEST_TO_JUDGE):
        reading.warn(
            f"{against / (against + along):.0%} of the signed trades are buys under the mid or "
            "sales over it, so the side may be the maker's. If so, pass over it with "
            "--ignore-column, and the quotes will sign the trades."
        )
