"""One pass of the filter over a tape, answering for each event and edge from what it has seen.

The maker's estimate, the marks and the fit all use this pass. They differ in how many events
each answer may see, and in the direction of time.
"""

import math
from typing import Any

import numpy as np

from env.dynamics.venue.answers import Answers, Moments, answer_edge, answer_event, look_at
from env.dynamics.venue.model import (
    Board,
    Model,
)
from env.dynamics.venue.tape import Feed, Spans, Surfaces
from env.dynamics.venue.watching import NOTE_COUNT, Watch, first_watch, take_in
from env.numerics.arrays import Floats, Records
from env.numerics.compiler import kernel


def run_filter(
    model: Model, board: Board, events: Records, clocks: Floats, at_events: Moments,
    at_edges: Moments, spans: Spans, variances: bool = False,
) -> Answers:  # fmt: skip
    """The filter's answers. `clocks` has the variance clock's reading at each event."""
    answers = _blank(len(at_events.time), at_edges.spot, spans.size, variances, 0)
    watch = first_watch(model, board)
    _run(watch, model, board, events, clocks, at_events, at_edges, spans, answers)
    return answers


def surprises(model: Model, board: Board, events: Records, clocks: Floats) -> Floats:
    """The filter's notes on each event, with NaN where it learnt nothing."""
    none, no_index = np.empty(0), np.empty(0, np.int64)
    never, answers = (
        Moments(none, none, no_index, none, none, none),
        _blank(0, none, 0, False, len(events)),
    )
    spans, watch = Spans(no_index, no_index, no_index, 0), first_watch(model, board)
    _run(watch, model, board, events, clocks, never, never, spans, answers)
    return answers.notes


def _blank(events: int, spots: Floats, size: int, variances: bool, noted: int) -> Answers:
    surfaces = Surfaces(np.empty(size), np.empty(size), spots, np.zeros(events), np.zeros(events))
    feed = Feed(*np.zeros((5, events)), *np.zeros((10, len(spots))))
    notes = np.full((noted, NOTE_COUNT), np.nan)
    return Answers(surfaces, feed, np.empty(size if variances else 0), notes)


@kernel
def _run(
    watch: Watch, model: Model, board: Board, events: Any, clocks: Floats, at_events: Moments,
    at_edges: Moments, spans: Spans, answers: Answers,
) -> None:  # fmt: skip
    event = edge = 0
    for seen in range(len(events) + 1):
        clock = spot = log_spot = math.nan
        while event < len(at_events.seen) and at_events.seen[event] <= seen:
            if at_events.clock[event] != clock or at_events.spot[event] != spot:
                clock, spot = at_events.clock[event], at_events.spot[event]
                log_spot = look_at(watch, model, clock, spot)
            if events[event].contract >= 0:
                answer_event(
                    watch, model, board, events[event], at_events, event, log_spot, answers
                )
            event += 1
        while edge < len(at_edges.seen) and at_edges.seen[edge] <= seen:
            answer_edge(watch, model, board, at_edges, edge, spans, answers)
            edge += 1
        if seen < len(events):
            take_in(watch, model, board, events[seen], clocks[seen], answers.notes, seen)
