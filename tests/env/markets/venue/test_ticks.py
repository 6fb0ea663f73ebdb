"""A venue whose tick is coarser for dearer options."""

import numpy as np
import pytest

from env.data.history import read_history
from env.data.trading_terms import GivenTerms
from env.dynamics.venue.world import draw_world
from tests.support.venue_play import played, restless
from tests.support.venues import drawn_table, snapshots_venue, trades_venue


@pytest.mark.parametrize("make", [trades_venue, snapshots_venue])
def test_every_price_of_ours_and_of_the_rivals_is_on_the_tick_for_that_price(make):
    fine = (venue := make()).terms.tick
    threshold, coarse = 100 * fine, 5 * fine
    terms = venue.terms.model_copy(update={"step_up": (threshold, coarse)})
    venue = venue.model_copy(update={"terms": terms})
    world = draw_world(venue, venue.central(), 2, 900.0, 0.1, np.random.default_rng(0))
    ours, theirs = played(venue, world, restless).meetings, world.tape.events
    for quoted in (ours, theirs):
        prices = np.concatenate([quoted[side] for side in ("bid", "ask", "price")])
        dear, cheap = (prices[each] / coarse for each in (prices > threshold, prices < threshold))
        assert len(dear) > 100 and np.abs(dear - dear.round()).max() < 1e-6
        assert np.abs(cheap - cheap.round()).max() > 0.1


def test_a_recording_keeps_both_ticks():
    table = drawn_table(trades_venue(), 1)
    assert read_history(table).terms.step_up is None
    terms = read_history(table, given=GivenTerms(tick="0.01:3:0.05")).terms
    assert (terms.tick, terms.step_up) == (0.01, (3.0, 0.05))
