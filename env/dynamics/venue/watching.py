"""The filter's side that takes in public events: prices, and the rivals' spreads."""

import math
from typing import Any, NamedTuple

import numpy as np

from env.dynamics.venue.belief import (
    Belief,
    View,
    first_belief,
    learn,
    look_ahead,
    move_ahead,
    price_variance,
    view_of,
)
from env.dynamics.venue.model import (
    CORRECTION,
    EXPIRY_LEVEL,
    FACTOR_COUNT,
    HOLD_SECONDS,
    Board,
    Model,
)
from env.dynamics.venue.roll import Roll, blank_roll
from env.dynamics.venue.smile import anchor_log_vol, push_of, spread_features, usual_half_spread
from env.dynamics.venue.strip import blank_strip
from env.dynamics.venue.tape import DRAWN, PRINT, TICK
from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import internal
from env.numerics.elementary import clip

# What the filter notes of each price for the fit. MATURITY, OUT and INTO place it on the board.
# LOG_VOL is its expiry's at the money, and ANCHOR the one that realised volatility follows.
SURPRISE, VARIANCE, HALF_SPREAD, FORWARD, VEGA, LOG_VOL, ANCHOR, MATURITY, OUT, INTO = range(10)
FIRST_FACTOR = INTO + 1
NOTE_COUNT = FIRST_FACTOR + FACTOR_COUNT

STRAY = 6.0  # standard deviations against the customer. Such a print says nothing of fair value

_PRINT_GAIN, _QUOTE_GAIN, _CONTRACT_GAIN = 0.01, 0.005, 0.3
_OFFSET_GAIN = 0.01  # of the mean local state near the money, which is level that factors missed
_HABIT_QUOTES = 10.0
_FAR_OUT = 2.8  # standard deviations. Prices past it are ruled by ticks, taxes and early exercise

PRESENT = np.dtype(
    [(name, np.float64) for name in ("clock", "spot", "log_spot", "spread_ratio", "offset")]
)
_OF_A_RIVAL = (
    "quoted", "bid", "ask", "spot", "delta", "unit",  # its latest quote, and that moment's market
    "moved",  # the mid's last change that the underlying does not explain, for a root second
    "trust", "noise",  # the filter's weight on that mid, and the variance of its error
    "ratio", "habit", "count",  # its spread over the usual one: of late, and in the long run
    "bought", "sold",  # the times of its latest prints
)  # fmt: skip
RIVAL = np.dtype([(name, np.float64) for name in _OF_A_RIVAL])


class Watch(NamedTuple):
    """All that the filter remembers."""

    belief: Belief
    present: Any  # one PRESENT: the latest public moment
    rivals: Any  # a RIVAL a contract
    strip: Any  # scratch
    roll: Roll


def first_watch(model: Model, board: Board) -> Watch:
    """The memory of one who has seen nothing."""
    present = np.array([(np.nan, np.nan, np.nan, 1.0, 0.0)], PRESENT)
    rivals = np.full((len(board.strike), len(_OF_A_RIVAL)), np.nan).view(RIVAL)[:, 0]
    belief, scratch = first_belief(model, board), (blank_strip(), blank_roll(board))
    return Watch(belief, present, np.ascontiguousarray(rivals), *scratch)


@internal
def take_in(
    watch: Watch, model: Model, board: Board, event: Any, clock: float, notes: Floats, row: int
) -> None:
    """Bring the filter up to one event. It is noted in `notes`, if that has such a row."""
    belief, present, contract = watch.belief, watch.present[0], event.contract
    if event.kind == DRAWN:
        return
    if clock != present.clock or event.underlying != present.spot:
        log_spot = math.log(event.underlying)
        if not math.isnan(present.clock):
            days, log_return = abs(clock - present.clock), log_spot - present.log_spot
            look_ahead(belief, model.factors, days, log_return)
            move_ahead(belief, model.factors)
        present.clock, present.spot, present.log_spot = clock, event.underlying, log_spot
    if event.kind == TICK or event.time >= board.expiry[board.expiry_of[contract]]:
        return
    for i in range(len(belief.ahead)):
        belief.ahead[i] = belief.factors[i]
    view = view_of(belief, model, board, contract, event.time, clock, present.log_spot)
    sign, tick = board.sign[contract], model.tick * event.unit
    half_spread = usual_half_spread(model.spread, view.term, view.smile, view.point, sign)
    _note_quote(watch, event, view, max(half_spread, 0.5 * tick))
    is_print, is_quoted = event.kind == PRINT, event.ask >= event.bid
    if not (_is_news(watch.rivals[contract], event) if is_print else is_quoted):
        return
    side = event.side if is_print else 0.0
    if is_quoted:
        surprise = 0.5 * (event.bid + event.ask) - view.worth.price
        noise = (model.noise * 0.5 * (event.ask - event.bid)) ** 2 + tick * tick / 18.0
    else:
        surprise = event.price - max(view.worth.price + side * half_spread, tick)
        noise = (model.noise**2 + 1.0 - side * side) * half_spread**2 + tick * tick / 12.0
    linear, curved = price_variance(belief, view)
    variance = linear + curved + noise * (1.0 + (view.point.tilt / _FAR_OUT) ** 24)
    if is_quoted:
        rival = watch.rivals[contract]
        rival.trust, rival.noise = (linear + curved) / variance, noise
    is_stray = not is_quoted and side * surprise > STRAY * math.sqrt(variance)
    if not is_quoted and not is_stray:
        wider = clip(side * surprise * half_spread / (variance + half_spread**2), -3.0, 3.0)
        present.spread_ratio += _PRINT_GAIN * (1.0 + wider - present.spread_ratio)
    push = side * push_of(model.impact, half_spread, view.worth, view.point)
    if not is_stray:
        learn(belief, model, board, contract, clock, surprise, variance, push)
    if abs(view.point.tilt) < 1.0:
        own = belief.own[CORRECTION, 0] + view.term.own_level * belief.own[EXPIRY_LEVEL, 0]
        present.offset += _OFFSET_GAIN * (own - present.offset)
    if row < len(notes):
        notes[row, SURPRISE], notes[row, VARIANCE] = surprise, variance
        notes[row, HALF_SPREAD], notes[row, FORWARD] = half_spread, view.smile.forward
        notes[row, VEGA], notes[row, LOG_VOL] = view.worth.vol_vega, view.smile.log_vol
        notes[row, ANCHOR] = anchor_log_vol(belief.factors)
        for i in range(FACTOR_COUNT):
            notes[row, FIRST_FACTOR + i] = belief.factors[i]
        features = spread_features(view.term, view.point, sign)
        notes[row, MATURITY], notes[row, OUT], notes[row, INTO] = features


@internal
def has_seen(watch: Watch, contracts: Ints) -> bool:
    """Whether a quote or a print in any of these contracts has been taken in."""
    for contract in contracts:
        rival = watch.rivals[contract]
        if not (math.isnan(rival.quoted) and math.isnan(rival.bought) and math.isnan(rival.sold)):
            return True
    return False


@internal
def _is_news(rival: Any, event: Any) -> bool:
    """False for a print that only meets the same quote again."""
    previous = rival.bought if event.side > 0.0 else rival.sold
    if event.side > 0.0:
        rival.bought = event.time
    else:
        rival.sold = event.time
    return not abs(event.time - previous) <= HOLD_SECONDS


@internal
def _note_quote(watch: Watch, event: Any, view: View, usual: float) -> None:
    rival, present = watch.rivals[event.contract], watch.present[0]
    if event.kind == PRINT and math.isnan(event.bid) and math.isnan(event.ask):
        return
    delta = view.worth.delta / event.underlying
    moved = 0.5 * (event.bid + event.ask - rival.bid - rival.ask)
    moved -= 0.5 * (delta + rival.delta) * (event.underlying - rival.spot)
    moved /= math.sqrt(abs(event.time - rival.quoted))
    rival.moved, rival.trust, rival.noise = moved if math.isfinite(moved) else 0.0, 0.0, 0.0
    rival.quoted, rival.bid, rival.ask, rival.unit = event.time, event.bid, event.ask, event.unit
    rival.spot, rival.delta = event.underlying, delta
    if event.ask >= event.bid:
        ratio = max(0.5 * (event.ask - event.bid) / usual, 1e-3)
        if math.isnan(rival.ratio):
            rival.ratio, rival.habit, rival.count = ratio, ratio, 0.0
        rival.count = min(rival.count + 1.0, _HABIT_QUOTES)
        wider = 2.0 * (ratio - rival.habit) / (ratio + rival.habit)  # a log ratio, but bounded
        rival.habit *= 1.0 + wider / rival.count
        rival.ratio += _CONTRACT_GAIN * (ratio - rival.ratio)
        present.spread_ratio += _QUOTE_GAIN * (1.0 + wider - present.spread_ratio)
