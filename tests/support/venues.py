"""Two venues with values set by hand, and recordings that the simulator wrote of them."""

import numpy as np

from env.data.history import read_history
from env.dynamics.venue.schedule import usual_sessions
from env.dynamics.venue.world import draw_tape
from env.fitting.venue.recording import history_of
from env.fitting.venue.synthetic import START, snapshots_venue, trades_venue

__all__ = ["START", "drawn_history", "drawn_table", "snapshots_venue", "trades_venue"]


def drawn_table(venue, days, seed=0, values=None):
    """The file that a recorder would have saved of these sessions."""
    sessions, generator = usual_sessions(venue.week, START, days), np.random.default_rng(seed)
    tape = draw_tape(venue, venue.central() | (values or {}), sessions, 900.0, generator)
    return history_of(tape, venue)


def drawn_history(venue, days, seed=0, values=None):
    """That file, read back."""
    return read_history(drawn_table(venue, days, seed, values))
