"""One pass of the filter over a tape, answering for each event and edge from what it has seen.

The maker's estimate, the marks and the fit all use this pass. They differ in how many events
each answer may see, and in the direction of time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from env.dynamics.venue.belief import View, local_at, look_ahead, price_variance, view_of
from env.dynamics.venue.model import (
    CORRECTION,
    EXPIRY_BASIS,
    EXPIRY_LEVEL,
    FACTOR_COUNT,
    LEVEL,
    MEDIUM,
    SHORT,
    Board,
    Model,
)
from env.dynamics.venue.smile import point_of, slice_of, term_of, usual_half_spread
from env.dynamics.venue.tape import DAY, Feed, Spans, Surfaces
from env.dynamics.venue.watching import NOTE_COUNT, Watch, first_watch, take_in
from env.numerics.arrays import Floats, Ints, Records
from env.numerics.compiler import internal, kernel

_QUOTE_SECONDS = 3600.0  # a rival's quote is forgotten after this long


class Moments(NamedTuple):
    """When the filter is asked, how many events it may have seen, and the underlying it knows."""

    time: Floats
    clock: Floats
    seen: Ints  # it never falls
    spot: Floats  # NaN if none is known
    spot_age: Floats  # in days on the clock


class Answers(NamedTuple):
    surfaces: Surfaces
    feed: Feed
    variance: Floats  # of each price at the edges, laid out by `Spans`. It may be left empty
    notes: Floats  # a row an event. Likewise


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
    never, answers = Moments(none, none, no_index, none, none), _blank(0, none, 0, False, len(events))
    spans, watch = Spans(no_index, no_index, no_index, 0), first_watch(model, board)
    _run(watch, model, board, events, clocks, never, never, spans, answers)
    return answers.notes


def _blank(events: int, spots: Floats, size: int, variances: bool, noted: int) -> Answers:
    surfaces = Surfaces(np.empty(size), np.empty(size), spots, np.zeros(events), np.zeros(events))
    feed = Feed(*np.zeros((5, events)), *np.zeros((5, len(spots))))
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
                log_spot = _look_at(watch, model, clock, spot)
            if events[event].contract >= 0:
                _answer_event(watch, model, board, events[event], at_events, event, log_spot, answers)
            event += 1
        while edge < len(at_edges.seen) and at_edges.seen[edge] <= seen:
            _answer_edge(watch, model, board, at_edges, edge, spans, answers)
            edge += 1
        if seen < len(events):
            take_in(watch, model, board, events[seen], clocks[seen], answers.notes, seen)


@internal
def _look_at(watch: Watch, model: Model, clock: float, spot: float) -> float:
    present, log_spot = watch.present[0], math.log(spot)
    if not math.isnan(present.clock):
        days, log_return = abs(clock - present.clock), log_spot - present.log_spot
        look_ahead(watch.belief, model.factors, days, log_return)
    return log_spot


@internal
def _variance(watch: Watch, model: Model, view: View, spot_age: float) -> float:
    """Of the price last viewed, with what the factors and the underlying may have done unseen."""
    belief = watch.belief
    variance = price_variance(belief, view)[0]
    for i in range(FACTOR_COUNT):
        unseen = model.factors.first_variance[i] * (1.0 - belief.decay[i] ** 2)
        variance += belief.loading[i] ** 2 * unseen
    stale = min(spot_age / view.term.clock_days, 1.0)
    return variance + (view.worth.delta * view.smile.deviation) ** 2 * stale


@internal
def _answer_event(
    watch: Watch, model: Model, board: Board, event: Any, moments: Moments, i: int,
    log_spot: float, answers: Answers,
) -> None:  # fmt: skip
    contract, feed, spot = event.contract, answers.feed, moments.spot[i]
    is_blind, rival = math.isnan(spot), watch.rivals[contract]
    if is_blind:
        spot, log_spot = board.strike[contract], board.log_strike[contract]
    view = view_of(watch.belief, model, board, contract, event.time, moments.clock[i], log_spot)
    term, smile, point, worth = view
    answers.surfaces.event_vol[i] = point.total_vol / smile.root_years
    answers.surfaces.event_forward[i] = math.nan if is_blind else smile.forward
    usual = usual_half_spread(model.spread, term, smile, point, board.sign[contract])
    ratio = max(watch.present[0].spread_ratio, 0.1)
    if not math.isnan(rival.ratio):
        usual, ratio = max(usual, 0.5 * model.tick * rival.unit), rival.ratio
    feed.half_spread[i] = ratio * usual / worth.vol_vega
    feed.doubt[i] = math.sqrt(_variance(watch, model, view, moments.spot_age[i])) / worth.vol_vega
    moved = 0.5 * (rival.delta + worth.delta / spot) * (spot - rival.spot)
    moved = moved if abs(event.time - rival.quoted) <= _QUOTE_SECONDS else math.nan
    feed.rival_bid[i], feed.rival_ask[i] = rival.bid + moved, rival.ask + moved
    feed.side[i] = event.side
    if event.side == 0.0 and not math.isnan(event.price):
        above = event.price - 0.5 * (event.bid + event.ask)
        if not abs(above) > 1e-9 * event.price:
            above = event.price - worth.price - worth.delta * (event.underlying / spot - 1.0)
        feed.side[i] = -1.0 if above < 0.0 else 1.0


@internal
def _answer_edge(
    watch: Watch, model: Model, board: Board, moments: Moments, edge: int, spans: Spans,
    answers: Answers,
) -> None:  # fmt: skip
    belief, time, clock = watch.belief, moments.time[edge], moments.clock[edge]
    log_spot = _look_at(watch, model, clock, moments.spot[edge])
    is_blind = math.isnan(log_spot)
    _describe(watch, model, answers.feed, edge)
    for expiry in range(len(board.expiry)):
        if board.expiry[expiry] <= time:
            continue
        term = term_of(board.expiry[expiry] - time, board.expiry_clock[expiry] - clock)
        level = local_at(belief, model.local, EXPIRY_LEVEL, 2 * expiry, clock)[0]
        basis = local_at(belief, model.local, EXPIRY_BASIS, 2 * expiry + 1, clock)[0]
        smile = slice_of(term, belief.ahead, level, basis, log_spot)
        for contract in range(board.starts[expiry], board.starts[expiry + 1]):
            if not spans.first[contract] <= edge < spans.last[contract]:
                continue
            index, row = spans.offset[contract] + edge, board.correction_of[contract]
            correction = local_at(belief, model.local, CORRECTION, row, clock)[0]
            total_vol = point_of(smile, board.log_strike[contract], correction).total_vol
            total_vol = smile.deviation if is_blind else total_vol
            answers.surfaces.vol[index] = total_vol / smile.root_years
            answers.surfaces.forward[index] = smile.forward
            if len(answers.variance):
                view = view_of(belief, model, board, contract, time, clock, log_spot)
                answers.variance[index] = _variance(watch, model, view, 0.0)


@internal
def _describe(watch: Watch, model: Model, feed: Feed, edge: int) -> None:
    belief = watch.belief
    term = term_of(30.0 * DAY, 30.0)
    month = slice_of(term, belief.ahead, 0.0, 0.0, 0.0)
    week = slice_of(term_of(7.0 * DAY, 7.0), belief.ahead, 0.0, 0.0, 0.0)
    level = month.deviation / month.root_years
    above = point_of(month, month.log_forward + month.deviation, 0.0).total_vol
    below = point_of(month, month.log_forward - month.deviation, 0.0).total_vol
    variance, loading = 0.0, (1.0, term.medium, term.short)
    for i in (LEVEL, MEDIUM, SHORT):
        variance += loading[i] ** 2 * model.factors.variance[i] * (1.0 - belief.decay[i] ** 2)
        for j in (LEVEL, MEDIUM, SHORT):
            left = belief.decay[i] * belief.decay[j] * belief.covariance[i, j]
            variance += loading[i] * loading[j] * left
    feed.level[edge], feed.slope[edge] = level, level - week.deviation / week.root_years
    feed.skew[edge] = (above - below) / month.root_years
    feed.level_doubt[edge] = level * math.sqrt(max(variance, 0.0))
    feed.spread_ratio[edge] = max(watch.present[0].spread_ratio, 0.1)
