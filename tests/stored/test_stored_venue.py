from pathlib import Path

import numpy as np

from env.dynamics.venue.tape import PRINT
from env.dynamics.venue.world import draw_world
from env.settings.venue_file import load_venue


def test_a_venue_of_format_1_still_opens_and_draws_its_flow():
    venue, generator = (
        load_venue(Path(__file__).with_name("venue-format-1.json")),
        np.random.default_rng(0),
    )
    world = draw_world(venue, venue.draw(generator), 10, 3_600.0, 0.1, generator)
    prints = world.tape.events[world.tape.events["kind"] == PRINT]
    assert (venue.format, venue.terms.symbol) == (1, "SOL")
    assert 0.5 < len(prints) / 11 / venue.typical.orders_a_day < 2.0
    assert (prints["price"] > 0).all()
