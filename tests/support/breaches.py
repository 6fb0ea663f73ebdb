"""arbitragerepair's count of the no-arbitrage conditions that a set of call prices breaks."""

import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
from arbitragerepair import constraints


def count_breaches(maturities, strikes, calls, tolerance):
    """Strikes and undiscounted calls are on a forward of 1, in order of maturity and strike."""
    with patch.object(constraints, "_prepare_dataframe", _quote_frame), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="arbitragerepair")
        return sum(constraints.detect(maturities, strikes, calls, tolerance)[3])


def _quote_frame(maturities, strikes, calls):
    """The table that arbitragerepair builds its constraints from. Its own needs pandas 2."""
    quotes = pd.DataFrame({"T": maturities, "K": strikes, "C": calls}).reset_index(
        names="raw_index"
    )
    forwards = pd.DataFrame({"T": np.unique(maturities), "K": 0.0, "C": 1.0})
    frame = pd.concat([quotes, forwards]).sort_values(["T", "K"], ignore_index=True)
    strike = frame.groupby("T")["K"]
    return frame.assign(
        T_order=strike.ngroup(),
        K_m1=strike.shift(1).fillna(0.0),
        K_m2=strike.shift(2).fillna(0.0),
        K_p1=strike.shift(-1).fillna(1e10),
        K_order=strike.cumcount(),
        K_order_max=strike.transform("size") - 1,
    )
