"""A recording as the tape that a maker trades on, and a tape as a file that can be read back."""

import numpy as np
import pandas as pd

from env.data.history import History
from env.dynamics.venue.tape import DRAWN, EVENT, PRINT, QUOTE, TICK, Contracts, Tape
from env.numerics.arrays import Floats, Ints, Records
from env.settings.venue_file import Venue

_QUOTED = ("bid", "ask", "bid_size", "ask_size")
_PREMIUMS = ("price", "bid", "ask")


def tape_of(history: History, edges: Floats, day: Ints) -> Tape:
    """The events of a recording up to the last of `edges`, which with `day` come from a schedule.

    A trade is a PRINT. A snapshot is a TICK and its QUOTEs, all at the time at which it was whole.
    Each QUOTE keeps the underlying's price that it was made at. Contracts keep their numbers, and
    the events that have one are the first rows of the history, in order.
    """
    history.require_underlying()
    rows = history.rows.iloc[: np.searchsorted(history.known_at, edges[-1], side="right")]
    times = history.known_at[: len(rows)]
    is_trades = history.kind == "trades"
    events = _blank(times, PRINT if is_trades else QUOTE)
    own = ("price", "size", "side") if is_trades else ()
    for name in ("contract", "underlying", "unit", *_QUOTED, *own):
        events[name] = rows[name]
    if is_trades:
        events["repeats"] = 1.0
    else:
        firsts = np.flatnonzero(np.diff(times, prepend=-np.inf))
        lasts = np.flatnonzero(np.diff(times, append=np.inf))
        ticks = _blank(times[firsts], TICK)
        ticks["underlying"] = events["underlying"][lasts]
        ticks["unit"] = ticks["underlying"] if history.terms.premium_in_coin else 1.0
        events = np.insert(events, firsts, ticks)
    contracts = (history.contracts[name].to_numpy(copy=True) for name in Contracts._fields)
    return Tape(Contracts(*contracts), events, edges, day)


def history_of(tape: Tape, venue: Venue) -> pd.DataFrame:
    """What a recorder would have saved of a tape, in a layout that `read_history` reads.

    That is a row a PRINT for a venue of trades. For one of snapshots it is a row a QUOTE, with the
    volume of the orders in its contract since the QUOTE before. Premiums are in the venue's units.
    """
    is_trades, terms = venue.kind == "trades", venue.terms
    events = tape.events[tape.events["kind"] == (PRINT if is_trades else QUOTE)]
    expiry, strike, call = tape.contracts
    expiries = _instants(expiry)
    names = [
        f"{terms.symbol} {day} {each:.10g} {'C' if is_call else 'P'}"
        for day, each, is_call in zip(expiries.strftime("%Y-%m-%d"), strike, call, strict=True)
    ]
    index = events["contract"]
    columns = {
        "time": _instants(events["time"]),
        "underlying_symbol": terms.symbol,
        "description": np.array(names, dtype=object)[index],
        "expiry": expiries[index],
        "strike": strike[index],
        "type": np.where(call[index], "call", "put"),
        "underlying_price": events["underlying"],
    }
    for name in (*(("price", "size") if is_trades else ()), *_QUOTED):
        if np.isfinite(events[name]).any():
            in_units = events[name] / events["unit"] if name in _PREMIUMS else events[name]
            columns[name] = in_units.round(10)
    if is_trades:
        columns["side"] = np.array(["sell", "unknown", "buy"])[events["side"].astype(int) + 1]
    else:
        columns["interval_volume"] = _volumes(tape.events, events)
    style = "american" if terms.american else "european"
    return pd.DataFrame(columns).assign(
        multiplier=terms.multiplier, tick_size=terms.tick, currency=terms.currency, style=style
    )


def _blank(times: Floats, kind: int) -> Records:
    events = np.zeros(len(times), EVENT)
    events["time"], events["kind"], events["contract"] = times, kind, -1
    for name in ("price", *_QUOTED):
        events[name] = np.nan
    return events


def _instants(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.rint(seconds * 1e6).astype("datetime64[us]"), tz="UTC")


def _volumes(events: Records, quotes: Records) -> Floats:
    """Each order counts toward the first quote in its contract that is no earlier than it."""
    orders = events[np.isin(events["kind"], (PRINT, DRAWN))]
    left, right = (
        pd.DataFrame({"time": each["time"], "contract": each["contract"]})
        for each in (orders, quotes)
    )
    found = pd.merge_asof(left, right.reset_index(), on="time", by="contract", direction="forward")
    counted = found["index"].notna().to_numpy()
    sizes = (orders["size"] * orders["repeats"])[counted]
    volumes = np.bincount(found["index"][counted].astype(int), sizes, len(quotes))
    return volumes.astype(float).round(10)
