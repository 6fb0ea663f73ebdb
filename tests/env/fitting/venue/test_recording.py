"""A drawn tape, saved as a file and read back, is the same tape."""

import numpy as np
import pytest

from env.data.history import read_history
from env.dynamics.venue.schedule import usual_sessions
from env.dynamics.venue.tape import DRAWN, PRINT, QUOTE, TICK
from env.dynamics.venue.world import draw_tape
from env.fitting.venue.recording import history_of, tape_of
from env.fitting.venue.synthetic import START, snapshots_venue, trades_venue


def in_coin(venue):
    terms = {"symbol": "ETH", "premium_in_coin": True, "tick": 1e-4}
    return venue.model_copy(update={"terms": venue.terms.model_copy(update=terms)})


@pytest.mark.parametrize(
    ("venue", "days"),
    [(trades_venue(), 8), (in_coin(trades_venue()), 8), (snapshots_venue(), 3)],
    ids=["trades", "in coin", "snapshots"],
)
def test_a_tape_comes_back_from_its_file(venue, days, tmp_path):
    sessions = usual_sessions(venue.week, START, days)
    drawn = draw_tape(venue, venue.central(), sessions, 900.0, np.random.default_rng(3))
    history_of(drawn, venue).to_csv(tmp_path / "saved.csv", index=False)
    history = read_history(tmp_path / "saved.csv")
    assert (history.kind, history.terms, history.week) == (venue.kind, venue.terms, venue.week)
    assert (history.reading.warnings, history.reading.dropped) == ([], {})
    assert history.snapshot_seconds == venue.snapshot_seconds

    read = tape_of(history, drawn.edges, drawn.day)
    before, after = (t.events[np.isin(t.events["kind"], (PRINT, QUOTE))] for t in (drawn, read))
    np.testing.assert_allclose(after["time"], before["time"], rtol=0, atol=1e-5)
    for name in ("underlying", "unit", "side", "price", "size", "bid", "ask", "ask_size"):
        np.testing.assert_allclose(after[name], before[name], rtol=1e-6, err_msg=name)
    for written, found in zip(drawn.contracts, read.contracts, strict=True):
        np.testing.assert_array_equal(found[after["contract"]], written[before["contract"]])
    if venue.kind == "snapshots":
        assert (read.events["kind"] == TICK).sum() == (drawn.events["kind"] == TICK).sum()
        orders = drawn.events[drawn.events["kind"] == DRAWN]
        orders = orders[orders["time"] < drawn.contracts.expiry[orders["contract"]]]
        assert history.rows["volume"].sum() == (orders["size"] * orders["repeats"]).sum()
