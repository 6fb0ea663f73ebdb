"""The maker's view of a tape. This file alone decides what was public, and when."""

import numpy as np

from env.dynamics.venue.answers import Moments
from env.dynamics.venue.clock import clock_of
from env.dynamics.venue.filter import run_filter
from env.dynamics.venue.model import board_of, model_of
from env.dynamics.venue.tape import PRINT, Feed, Spans, Surfaces, Tape
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Venue


def estimate_of(venue: Venue, tape: Tape, spans: Spans, latency: float) -> tuple[Surfaces, Feed]:
    """What a maker who is `latency` seconds late knows at each event and edge.

    It has the venue's central values, and never those that a simulation drew.
    """
    values = venue.central()
    clock, events = clock_of(venue.week, values), tape.events
    times, spots = np.array(events["time"]), np.array(events["underlying"])
    clocks, edge_clocks = clock.at(times), clock.at(tape.edges)
    starts = run_starts(times)
    if (events["kind"] == PRINT).any():
        seen = np.minimum(np.searchsorted(times, times - latency, "right"), starts)
        at_events = latest(times, clocks, seen, spots, clocks)
        seen_at_edges = np.searchsorted(times, tape.edges - latency, "right")
    else:
        at_events = _at_snapshots(times, clocks, spots, starts, latency)
        seen_at_edges, spots = np.searchsorted(times, tape.edges, "right"), spots[starts]
    at_edges = latest(tape.edges, edge_clocks, seen_at_edges, spots, clocks)
    model, board = model_of(venue.terms, values), board_of(tape.contracts, clock)
    answers = run_filter(model, board, events, clocks, at_events, at_edges, spans)
    return answers.surfaces, answers.feed


def run_starts(times: Floats) -> Ints:
    """For each event, the index of the first at its time."""
    is_first = np.diff(times, prepend=np.nan) != 0.0
    return np.maximum.accumulate(np.where(is_first, np.arange(len(times)), 0))


def latest(times: Floats, at: Floats, seen: Ints, spots: Floats, clocks: Floats) -> Moments:
    """Moments, `at` these readings of the clock, that know the last underlying they have seen."""
    age = at - np.append(0.0, clocks)[seen]
    known = np.append(np.nan, spots)[seen]
    return Moments(np.array(times), at, seen, known, age * (seen > 0), np.zeros(len(times)))


def _at_snapshots(
    times: Floats, clocks: Floats, spots: Floats, starts: Ints, latency: float
) -> Moments:
    """Snapshots sample a feed that the maker would watch all the time.

    So it knows each one, but is off toward the one before by as much as a random walk would have
    moved in one latency. With a latency as long as the gap it knows only the one before.
    """
    previous = starts[np.maximum(starts - 1, 0)]
    gap = np.where(starts > 0, times - times[previous], np.nan)
    lateness = np.sqrt(np.minimum(latency / gap, 1.0))
    late_spots = spots + (spots[previous] - spots) * lateness
    seen = np.searchsorted(times, times, "right")
    seen = np.maximum.accumulate(np.where(lateness < 1.0, seen, starts))
    root_latency = np.where(lateness < 1.0, np.sqrt(latency), 0.0)
    return Moments(times, clocks, seen, late_spots, np.zeros(len(times)), root_latency)
