"""A recording as a world, with the same form as a drawn one."""

import numpy as np

from env.data.history import History
from env.dynamics.venue.aggregate import orders_of_volume
from env.dynamics.venue.estimate import estimate_of
from env.dynamics.venue.marks import marks_of, underlying_at
from env.dynamics.venue.schedule import schedule_of
from env.dynamics.venue.tape import DRAWN, QUOTE, Tape, World, spans_of
from env.errors import InputError
from env.fitting.venue.recording import tape_of
from env.numerics.arrays import Floats, Ints, Records
from env.settings.venue_file import Venue


def recorded_world(
    venue: Venue, history: History, start: float, step_seconds: float, latency: float, seed: int
) -> World:
    """The steps from `start`, in seconds since 1970, to the recording's end.

    Earlier events only bring the filter up to date. `seed` draws the orders that stand for a
    snapshot's volume. Nothing but the marks and the settlements depends on a later event.
    """
    if history.kind != venue.kind:
        raise InputError(
            f"The venue was fitted to {venue.kind}, and {history.source} holds {history.kind}."
        )
    sessions = np.maximum(history.sessions[history.sessions[:, 1] > start], start)
    if not len(sessions) or not len(history.rows) or history.known_at[-1] < start:
        raise InputError(
            f"{history.source} has nothing to trade on after {np.datetime64(int(start), 's')} UTC."
        )
    schedule = schedule_of(sessions, step_seconds)
    tape = tape_of(history, schedule.edges, schedule.day)
    quoted = np.flatnonzero(tape.events["contract"] >= 0)
    rows = history.rows.iloc[: len(quoted)]
    recorded = np.full(len(tape.events), np.nan)
    recorded[quoted] = rows["mark"]
    if history.kind == "snapshots":
        quotes, orders = _drawn_orders(venue, tape, rows["volume"].to_numpy(), seed)
        places = np.searchsorted(tape.events["time"], orders["time"], "right")
        tape = tape._replace(events=np.insert(tape.events, places, orders))
        recorded = np.insert(recorded, places, recorded[quotes])
    spans, expiry = spans_of(tape), tape.contracts.expiry
    estimate, feed = estimate_of(venue, tape, spans, latency)
    settlement = np.where(expiry <= tape.edges[-1], underlying_at(tape.events, expiry), np.nan)
    marks = marks_of(venue, tape, spans, recorded)
    return World(tape, spans, estimate, feed, marks, settlement, venue.central()["rate"])


def _drawn_orders(venue: Venue, tape: Tape, volume: Floats, seed: int) -> tuple[Ints, Records]:
    """The index of each order's quote among the events, and the orders at those quotes."""
    events = tape.events
    quotes = np.flatnonzero(events["kind"] == QUOTE)
    times, expiry = events["time"][quotes], tape.contracts.expiry[events["contract"][quotes]]
    traded = (times > tape.edges[0]) & (times < expiry) & (volume > 0.0)
    drawn = orders_of_volume(
        venue.central(), venue.terms.lot, times[traded], volume[traded], np.random.default_rng(seed)
    )
    quotes = quotes[traded][drawn["contract"]]
    orders = events[quotes]
    orders["kind"] = DRAWN
    for name in ("side", "size", "repeats"):
        orders[name] = drawn[name]
    orders["price"] = np.where(orders["side"] > 0.0, orders["ask"], orders["bid"])
    shown = np.isfinite(orders["price"])  # else no rival offered that side
    return quotes[shown], orders[shown]
