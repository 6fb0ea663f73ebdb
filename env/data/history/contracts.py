"""Numbers the contracts that rows are of, and finds the instant at which each expires."""

import numpy as np
import pandas as pd

from env.data.chains.settlement import with_maturities
from env.data.history.clock import utc_seconds
from env.data.history.market import Market
from env.data.reading import Reading
from env.numerics.arrays import Ints
from env.numerics.clock import CALENDAR_DAYS, DAY_SECONDS

_IDENTITY = ["expiry", "strike", "call", "root", "morning"]


def number_contracts(
    rows: pd.DataFrame, market: Market, reading: Reading
) -> tuple[pd.DataFrame, Ints]:
    """The contracts in order of expiry, strike and type, and the place of each row's among them."""
    written = rows.groupby(_IDENTITY, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    firsts = rows.iloc[np.unique(written, return_index=True)[1]].reset_index(drop=True)
    exchange = market.exchange
    start = firsts["expiry"].min().normalize() + pd.Timedelta(hours=12)
    years = with_maturities(firsts, start, market.symbol, market.crypto, exchange, reading)
    for unused in ("day count", "time zone"):
        reading.assumptions.pop(unused, None)
    seconds = years["maturity"] * CALENDAR_DAYS * DAY_SECONDS
    expiry = utc_seconds(np.array([start], "M8[us]"), exchange.zone) + seconds
    contracts = pd.DataFrame(
        {
            "name": firsts["contract"].astype(object).fillna(_plain_names(firsts)),
            "expiry": expiry.round(),
            "strike": firsts["strike"],
            "call": firsts["call"] == 1,
        }
    )
    if contracts["name"].duplicated().any():  # a broker may use a code again
        shared = contracts["name"].duplicated()
        contracts["name"] = contracts["name"].mask(shared, _plain_names(firsts))
    place = contracts.groupby(["expiry", "strike", "call"]).ngroup().to_numpy()
    distinct = contracts.iloc[np.unique(place, return_index=True)[1]].reset_index(drop=True)
    return distinct, place[written]


def only_those_used(contracts: pd.DataFrame, index: Ints) -> tuple[pd.DataFrame, Ints]:
    """The contracts that some row is of, and the rows' places among them."""
    used = np.bincount(index, minlength=len(contracts)) > 0
    return contracts[used].reset_index(drop=True), (np.cumsum(used) - 1)[index].astype(np.int32)


def _plain_names(contracts: pd.DataFrame) -> pd.Series:
    strikes = contracts["strike"].map("{:.10g}".format)
    types = contracts["call"].map({1.0: "C", 0.0: "P"})
    return contracts["expiry"].dt.strftime("%Y-%m-%d ") + strikes + " " + types
