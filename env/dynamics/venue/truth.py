"""The true value of every contract in a simulation, at each event and each edge."""

import math
from typing import Any, NamedTuple

import numpy as np

from env.dynamics.venue.model import (
    CORRECTION,
    EXPIRY_BASIS,
    EXPIRY_LEVEL,
    FACTOR_COUNT,
    HOLD_SECONDS,
    Board,
    Model,
)
from env.dynamics.venue.path import Path
from env.dynamics.venue.rivals import Rivals, meet, stray
from env.dynamics.venue.roll import Roll, blank_roll, call_roll
from env.dynamics.venue.smile import (
    Slice,
    Term,
    point_of,
    push_of,
    slice_of,
    term_of,
    usual_half_spread,
    worth_of,
)
from env.dynamics.venue.strip import add_strike, blank_strip, write_strip
from env.dynamics.venue.tape import PRINT, Spans, Surfaces, Tape
from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import internal, kernel
from env.numerics.elementary import exp


class _State(NamedTuple):
    factors: Floats
    local: Floats  # a row a state: its value and its clock. It moves only when it is read
    printed: Floats  # a row a contract: the times of its last sale and purchase
    last_step: Floats  # a row a kind of local state: days, decay and standard deviation
    strip: Any
    roll: Roll


def price_events(
    model: Model, board: Board, path: Path, rivals: Rivals, tape: Tape, clocks: Floats,
    spans: Spans, generator: np.random.Generator,
) -> Surfaces:  # fmt: skip
    """Write the underlying and the rivals' prices into the tape's events, and return the truth.

    The path's grid holds every edge. `clocks` has the variance clock's reading at each event.
    """
    count, at_edges = len(tape.events), np.searchsorted(path.time, tape.edges)
    spots = np.exp(path.log_spot[at_edges])
    truth = Surfaces(np.empty(spans.size), np.empty(spans.size), spots, *np.zeros((2, count)))
    state = _State(
        np.empty(FACTOR_COUNT), np.zeros((board.local_count, 2)),
        np.full((len(board.strike), 2), -np.inf), np.zeros((3, 3)), blank_strip(),
        blank_roll(board),
    )  # fmt: skip
    state.local[:, 1] = -np.inf
    _run(state, model, board, path, rivals, tape.events, clocks, at_edges, spans, truth, generator)
    return truth


@kernel
def _run(
    state: _State, model: Model, board: Board, path: Path, rivals: Rivals, events: Any,
    clocks: Floats, at_edges: Ints, spans: Spans, truth: Surfaces, generator: Any,
) -> None:  # fmt: skip
    i = edge = 0
    clock, log_spot, spot = path.clock[0], path.log_spot[0], math.nan
    for t in range(len(path.time)):
        time = math.nan
        while i < len(events) and events[i].time <= path.time[t]:
            event = events[i]
            if event.time != time:
                time, base = event.time, t
                if time < path.time[t]:
                    log_spot, base = _bridge(path, t, clock, log_spot, clocks[i], generator), t - 1
                else:
                    log_spot = path.log_spot[t]
                _move_factors(state, model, path, t, base, clocks[i] - clock, log_spot, generator)
                clock, spot = clocks[i], math.exp(log_spot)
            event.underlying, event.unit = spot, spot if rivals.in_coin else 1.0
            if event.contract >= 0:
                truth.event_vol[i], truth.event_forward[i] = _price(
                    state, model, board, rivals, event, clock, log_spot, path.spread[t], generator
                )
            i += 1
        clock, log_spot = path.clock[t], path.log_spot[t]
        for j in range(FACTOR_COUNT):
            state.factors[j] = path.factors[t, j]
        if edge < len(at_edges) and at_edges[edge] == t:
            _mark(state, model, board, path, t, edge, spans, truth, generator)
            edge += 1


@internal
def _bridge(
    path: Path, t: int, clock: float, log_spot: float, until: float, generator: Any
) -> float:
    """The log price at `until`, on a Brownian bridge to the grid's time t before its jump."""
    share = min((until - clock) / (path.clock[t] - clock + 1e-300), 1.0)
    deviation = math.sqrt(max(path.variance[t - 1] * (until - clock) * (1.0 - share), 0.0))
    end = path.log_spot[t] - path.jump[t]
    return log_spot + share * (end - log_spot) + deviation * generator.standard_normal()


@internal
def _move_factors(
    state: _State, model: Model, path: Path, t: int, base: int, days: float, log_spot: float,
    generator: Any,
) -> None:  # fmt: skip
    """Between the grid's times a factor follows the underlying, unless it outruns the grid."""
    factors = model.factors
    for j in range(FACTOR_COUNT):
        if factors.speed[j] * (path.clock[t] - path.clock[base]) > 1.0:
            decay = exp(-days * factors.speed[j])
            move = math.sqrt(factors.variance[j] * (1.0 - decay**2)) * generator.standard_normal()
            state.factors[j] += (decay - 1.0) * (state.factors[j] - factors.mean[j]) + move
        else:
            moved = factors.beta[j] * (log_spot - path.log_spot[base])
            state.factors[j] = path.factors[base, j] + moved


@internal
def _local(state: _State, model: Model, kind: int, row: int, clock: float, generator: Any) -> float:
    days, step = clock - state.local[row, 1], state.last_step
    if days > 0.0:
        if days != step[kind, 0]:
            decay = exp(-days * model.local.speed[kind])
            step[kind, 0], step[kind, 1] = days, decay
            step[kind, 2] = math.sqrt(model.local.first_variance[kind] * (1.0 - decay * decay))
        move = step[kind, 2] * generator.standard_normal()
        state.local[row, 0], state.local[row, 1] = step[kind, 1] * state.local[row, 0] + move, clock
    return state.local[row, 0]


@internal
def _slice(
    state: _State, model: Model, board: Board, expiry: int, time: float, clock: float,
    log_spot: float, generator: Any,
) -> tuple[Term, Slice]:  # fmt: skip
    term = term_of(board.expiry[expiry] - time, board.expiry_clock[expiry] - clock)
    level = _local(state, model, EXPIRY_LEVEL, 2 * expiry, clock, generator)
    basis = _local(state, model, EXPIRY_BASIS, 2 * expiry + 1, clock, generator)
    return term, slice_of(term, state.factors, level, basis, log_spot)


@internal
def _price(
    state: _State, model: Model, board: Board, rivals: Rivals, event: Any, clock: float,
    log_spot: float, spread: float, generator: Any,
) -> tuple[float, float]:  # fmt: skip
    contract = event.contract
    expiry, row, sign = (
        board.expiry_of[contract],
        board.correction_of[contract],
        board.sign[contract],
    )
    term, smile = _slice(state, model, board, expiry, event.time, clock, log_spot, generator)
    correction = _local(state, model, CORRECTION, row, clock, generator)
    point = point_of(smile, board.log_strike[contract], correction)
    worth = worth_of(smile, point, board.strike[contract], sign, model.rate)
    usual = usual_half_spread(model.spread, term, smile, point, sign)
    meet(rivals, event, worth.price, spread * usual, generator)
    if event.kind == PRINT:
        stray(rivals, event, worth.price, sign * point.k < 0.0, generator)
        column = int(event.side > 0.0)
        if event.time > state.printed[contract, column] + HOLD_SECONDS:
            state.local[row, 0] += event.side * push_of(model.impact, usual, worth, point)
        state.printed[contract, column] = event.time
        event.side = event.side if rivals.shows_sides else 0.0
    return point.total_vol / smile.root_years, smile.forward


@internal
def _mark(
    state: _State, model: Model, board: Board, path: Path, t: int, edge: int, spans: Spans,
    truth: Surfaces, generator: Any,
) -> None:  # fmt: skip
    time, clock, strip = path.time[t], path.clock[t], state.strip[0]
    for expiry in range(len(board.expiry)):
        if board.expiry[expiry] <= time:
            continue
        smile = _slice(state, model, board, expiry, time, clock, path.log_spot[t], generator)[1]
        count, (first, last) = 0, call_roll(state.roll, board, spans, expiry, edge)
        for contract in state.roll.contracts[first:last]:
            row, index = board.correction_of[contract], spans.offset[contract] + edge
            correction = _local(state, model, CORRECTION, row, clock, generator)
            is_full = add_strike(strip, count, index, board.log_strike[contract], correction, 0.0)
            count += 1
            if is_full:
                write_strip(strip, count, smile, truth)
                count = 0
        write_strip(strip, count, smile, truth)
