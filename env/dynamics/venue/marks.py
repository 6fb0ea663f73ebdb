"""The marks of a recording, which look both ways. The maker never sees them."""

import math
from typing import Any

import numpy as np

from env.dynamics.venue.answers import Answers, Moments
from env.dynamics.venue.clock import Clock, clock_of
from env.dynamics.venue.estimate import run_starts
from env.dynamics.venue.filter import run_filter
from env.dynamics.venue.model import Board, Model, board_of, model_of
from env.dynamics.venue.smile import vol_vega
from env.dynamics.venue.tape import PRINT, YEAR, Spans, Surfaces, Tape
from env.numerics.arrays import Floats, Records
from env.numerics.compiler import compiled
from env.pricing.implied import implied_total_vol, intrinsic
from env.settings.venue_file import Venue

_FRESH_SECONDS = 900.0  # a recorded mark or a mid stands for this long
_NO_VOL = 1e-3
_WIDEST = 3.0  # in the rivals' likely half-spreads: the mid of a wider quote is no mark


def marks_of(venue: Venue, tape: Tape, spans: Spans, recorded: Floats) -> Surfaces:
    """Recorded marks, else two-sided mids, else the filter run from both ends of the tape.

    `recorded` has a price for each event, NaN where there is none. A print is left out of its own
    smoothed mark, so that its edge is not measured against itself.
    """
    values, events = venue.central(), tape.events
    clock = clock_of(venue.week, values)
    model, board = model_of(venue.terms, values), board_of(tape.contracts, clock)
    count, spots = len(tape.edges), underlying_at(events, tape.edges)
    before = _pass(model, board, clock, events, tape.edges, spots, spans, 1.0)
    mirrored = Spans(
        count - spans.last, count - spans.first, spans.size - count - spans.offset, spans.size
    )
    # Backward in time a print's push comes before it, where the filter cannot use it.
    after = _pass(
        model._replace(impact=0.0), board, clock, events[::-1].copy(), tape.edges[::-1],
        spots[::-1].copy(), mirrored, -1.0,
    )  # fmt: skip
    at_edges = _share(before.variance, after.variance[::-1])
    at_events = _share(before.feed.doubt**2, after.feed.doubt[::-1] ** 2)
    one, other = before.surfaces, Surfaces(*(part[::-1] for part in after.surfaces))
    marks = Surfaces(
        one.vol + at_edges * (other.vol - one.vol),
        one.forward + at_edges * (other.forward - one.forward),
        spots,
        one.event_vol + at_events * (other.event_vol - one.event_vol),
        one.event_forward + at_events * (other.event_forward - one.event_forward),
    )
    likely = _half_spreads(before, board, events)
    _pin(marks, board, events, recorded, likely, np.array(tape.edges), spans, model.rate)
    return marks


def underlying_at(events: Records, times: Floats) -> Floats:
    """The last underlying at or before each time, or else the tape's first."""
    if not len(events):
        return np.full(len(times), np.nan)
    seen = np.searchsorted(events["time"], times, "right")
    last = np.maximum(seen - 1, 0)
    if not (events["kind"] == PRINT).any():
        last = run_starts(events["time"])[last]  # a snapshot's TICK
    return events["underlying"][last]


def _pass(
    model: Model, board: Board, clock: Clock, events: Records, edges: Floats, spots: Floats,
    spans: Spans, direction: float,
) -> Answers:  # fmt: skip
    times = np.array(events["time"])
    clocks = clock.at(times)
    order, side = direction * times, "left" if (events["kind"] == PRINT).any() else "right"
    seen = np.searchsorted(order, order, side)  # type: ignore[call-overload]
    at_events = Moments(
        times, clocks, seen, np.array(events["underlying"]), *np.zeros((2, len(times)))
    )
    seen = np.searchsorted(order, direction * edges, "right")
    at_edges = Moments(np.array(edges), clock.at(edges), seen, spots, *np.zeros((2, len(edges))))
    return run_filter(model, board, events, clocks, at_events, at_edges, spans, variances=True)


def _share(own: Floats, other: Floats) -> Floats:
    """The weight of the other opinion, from the two variances."""
    return np.divide(own, own + other, out=np.full(len(own), 0.5), where=own + other > 0.0)


@compiled
def _half_spreads(answers: Answers, board: Board, events: Any) -> Floats:
    """The rivals' likely ones, in currency."""
    likely = answers.feed.half_spread.copy()
    for i in np.flatnonzero(likely):
        contract, forward = events[i].contract, answers.surfaces.event_forward[i]
        root_years = math.sqrt((board.expiry[board.expiry_of[contract]] - events[i].time) / YEAR)
        k = board.log_strike[contract] - math.log(forward)
        likely[i] *= vol_vega(forward, k, answers.surfaces.event_vol[i], root_years)
    return likely


@compiled
def _pin(
    marks: Surfaces, board: Board, events: Any, recorded: Floats, likely: Floats, edges: Floats,
    spans: Spans, rate: float,
) -> None:  # fmt: skip
    """Move the smoothed marks onto the recorded prices, and keep that shift while it is fresh."""
    edge, smoothed_vols, smoothed_forwards = 0, marks.vol.copy(), marks.forward.copy()
    for i in range(len(events)):
        event, contract = events[i], events[i].contract
        while edge < len(edges) and edges[edge] < event.time:
            edge += 1
        if contract < 0:
            continue
        years = (board.expiry[board.expiry_of[contract]] - event.time) / YEAR
        forward, smoothed = marks.event_forward[i], marks.event_vol[i]
        k, sign, price = (
            board.log_strike[contract] - math.log(forward),
            board.sign[contract],
            recorded[i],
        )
        if math.isnan(price) and 0.0 <= 0.5 * (event.ask - event.bid) <= _WIDEST * likely[i]:
            price = 0.5 * (event.bid + event.ask)
        price, payoff = price * math.exp(rate * years), intrinsic(k, sign > 0.0)
        vol = implied_total_vol(k, price / forward - payoff) / math.sqrt(years)
        if 0.0 < price <= payoff * forward:  # no vol gives so little, so the forward has to move
            vol, forward = _NO_VOL, board.strike[contract] + sign * price
        if not 0.0 < vol < math.inf:
            continue
        for later in range(max(edge, spans.first[contract]), spans.last[contract]):
            if edges[later] > event.time + _FRESH_SECONDS:
                break
            index = spans.offset[contract] + later
            marks.vol[index] = smoothed_vols[index] * vol / smoothed
            marks.forward[index] = smoothed_forwards[index] * forward / marks.event_forward[i]
        marks.event_vol[i], marks.event_forward[i] = vol, forward
