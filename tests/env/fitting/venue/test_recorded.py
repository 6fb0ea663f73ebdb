from dataclasses import replace

import numpy as np
import pytest

from env.data.history import read_history
from env.dynamics.venue.tape import DAY, DRAWN
from env.errors import InputError
from env.fitting.venue.recorded import recorded_world
from tests.support.venues import START, drawn_history, drawn_table, snapshots_venue, trades_venue

FROM = START + DAY
BOTH = pytest.mark.parametrize("venue", [trades_venue(), snapshots_venue()], ids=lambda v: v.kind)


def world_of(venue, history, latency=0.1):
    return recorded_world(venue, history, FROM, 900.0, latency, seed=3)


def known_before(world, moment):
    """All that a maker could have met before a moment, as bytes, with no contract's number."""
    tape, spans, estimate, feed = world[:4]
    events, edges = tape.events["time"] < moment, tape.edges < moment
    of_options = events & (tape.events["contract"] >= 0)
    parts = [tape.events[name][events] for name in tape.events.dtype.names if name != "contract"]
    parts += [each[tape.events["contract"][of_options]] for each in tape.contracts]
    parts += [each[events] for each in (estimate.event_vol, estimate.event_forward, *feed[:5])]
    parts += [each[edges] for each in (tape.edges, estimate.underlying, *feed[5:])]
    for first, last, offset in zip(*spans[:3], strict=True):
        places = offset + np.arange(first, min(last, edges.sum()))
        parts += [estimate.vol[places], estimate.forward[places]]
    return b"".join(part.tobytes() for part in parts)


@BOTH
@pytest.mark.parametrize("share", [0.55, 0.7, 0.9])
def test_nothing_earlier_changes_when_the_file_is_cut_or_changed(venue, share):
    table = drawn_table(venue, 3)
    at = table["time"].iloc[int(share * len(table))]
    moment, later = at.timestamp(), table["time"] > at
    whole = known_before(world_of(venue, read_history(table)), moment + 1e-3)
    changed = table.copy()
    moved = ["price", "size", "bid", "ask", "interval_volume", "underlying_price"]
    changed.loc[later, table.columns.intersection(moved)] *= 2
    for other in (table[~later], changed):
        assert known_before(world_of(venue, read_history(other)), moment + 1e-3) == whole


def test_a_print_is_not_known_until_one_latency_later():
    venue = trades_venue()
    history = drawn_history(venue, 2)
    rows, row = history.rows.copy(), len(history.rows) - 100
    rows.loc[row, ["price", "underlying"]] *= 1.02
    one, other = (world_of(venue, h, 30.0) for h in (history, replace(history, rows=rows)))
    same = one.estimate.event_forward[row:] == other.estimate.event_forward[row:]
    soon = rows["time"][row:] < rows["time"][row] + 30.0
    assert same[soon].all()
    assert not same[~soon].all()


def test_drawn_orders_stand_for_the_recorded_volume_at_the_recorded_quotes():
    venue = snapshots_venue()
    history = drawn_history(venue, 3)
    events = world_of(venue, history).tape.events
    orders, rows = events[events["kind"] == DRAWN], history.between(FROM).rows
    assert orders["size"] @ orders["repeats"] == pytest.approx(rows["volume"].sum(), rel=0.05)
    traded = rows[rows["volume"] > 0].set_index(["snapshot", "contract"])
    quotes = traded.loc[list(zip(orders["time"], orders["contract"], strict=True))]
    assert (orders["price"] == np.where(orders["side"] > 0, quotes["ask"], quotes["bid"])).all()


def test_options_settle_at_the_last_underlying_at_or_before_expiry():
    venue = trades_venue()
    history = drawn_history(venue, 3)
    world, rows = world_of(venue, history), history.rows
    for expiry, settled in set(zip(world.tape.contracts.expiry, world.settlement, strict=True)):
        if expiry <= START + 3 * DAY:
            assert settled == rows["underlying"][rows["time"] <= expiry].iloc[-1]
        else:
            assert np.isnan(settled)


def test_marks_look_both_ways_and_a_recorded_one_wins():
    venue = trades_venue()
    history = drawn_history(venue, 3)
    whole, cut = world_of(venue, history), world_of(venue, history.between(None, FROM + DAY))
    last = len(cut.tape.events) - 1
    assert whole.marks.event_vol[last] != cut.marks.event_vol[last]
    marked = replace(history, rows=history.rows.assign(mark=1.3 * history.rows["price"]))
    assert np.median(world_of(venue, marked).marks.event_vol / whole.marks.event_vol) > 1.1


def test_it_refuses_a_start_after_the_end_and_another_kind_of_recording():
    history = drawn_history(trades_venue(), 1)
    with pytest.raises(InputError, match="nothing to trade on"):
        world_of(trades_venue(), history)
    with pytest.raises(InputError, match="fitted to snapshots"):
        world_of(snapshots_venue(), history)
