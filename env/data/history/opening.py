"""The first rows of a recording. Units are judged on them alone, so later rows change nothing."""

import pandas as pd

_ROWS = {True: 500, False: 20_000}


def opening_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The first 500 trades or 20,000 quotes of rows that are in order of time."""
    return rows.iloc[: _ROWS["price" in rows]]
