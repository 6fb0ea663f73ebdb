"""What the filter says of one event or one edge, from what it has taken in so far."""

import math
from typing import Any, NamedTuple

from env.dynamics.venue.belief import (
    View,
    last_known,
    local_at,
    look_ahead,
    price_variance,
    view_of,
)
from env.dynamics.venue.drift import foresee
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
from env.dynamics.venue.roll import call_roll
from env.dynamics.venue.smile import (
    Worth,
    point_of,
    slice_of,
    term_of,
    usual_half_spread,
    vol_vega,
)
from env.dynamics.venue.strip import add_strike, write_strip
from env.dynamics.venue.tape import DAY, Feed, Spans, Surfaces
from env.dynamics.venue.watching import Watch, has_seen
from env.numerics.arrays import Floats, Ints
from env.numerics.compiler import internal
from env.numerics.elementary import clip, exp

_QUOTE_SECONDS = 3600.0  # a rival's quote is forgotten after this long
_FORWARD_OVER_VOL = 0.01  # a forward's usual error over a vol's, each as a share of itself


class Moments(NamedTuple):
    """When the filter is asked, how many events it may have seen, and the underlying it knows."""

    time: Floats
    clock: Floats
    seen: Ints  # it never falls
    spot: Floats  # NaN if none is known
    spot_age: Floats  # in days on the clock
    root_latency: Floats  # where a snapshot is known only as it was so many seconds before. Else 0


class Answers(NamedTuple):
    surfaces: Surfaces
    feed: Feed
    variance: Floats  # of each price at the edges, laid out by `Spans`. It may be left empty
    notes: Floats  # a row an event. Likewise


@internal
def look_at(watch: Watch, model: Model, clock: float, spot: float) -> float:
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
def answer_event(
    watch: Watch, model: Model, board: Board, event: Any, moments: Moments, i: int,
    log_spot: float, answers: Answers,
) -> None:  # fmt: skip
    contract, feed, spot = event.contract, answers.feed, moments.spot[i]
    is_blind, rival = math.isnan(spot), watch.rivals[contract]
    if is_blind:
        spot, log_spot = board.strike[contract], board.log_strike[contract]
    view = view_of(watch.belief, model, board, contract, event.time, moments.clock[i], log_spot)
    term, smile, point, worth = view
    variance = _variance(watch, model, view, moments.spot_age[i])
    moved = 0.5 * (rival.delta + worth.delta / spot) * (spot - rival.spot)
    moved -= moments.root_latency[i] * rival.moved
    vol, forward = point.total_vol / smile.root_years, smile.forward
    vega = worth.vol_vega
    if rival.quoted == event.time and rival.trust > 0.0:
        # The later quotes of a snapshot have dragged this contract's value from its own mid.
        gap = 0.5 * (rival.bid + rival.ask) + moved - worth.price
        trust = max(rival.trust, 1.0 - rival.noise / (gap * gap + 1e-300))
        of_vol, of_forward = _closing(worth, trust * gap)
        vol, forward = vol * exp(of_vol), forward * (1.0 + of_forward)
        vega = vol_vega(forward, point.k - of_forward, vol, smile.root_years)
        variance = (1.0 - trust) ** 2 * variance + trust**2 * rival.noise
    answers.surfaces.event_vol[i] = vol
    answers.surfaces.event_forward[i] = math.nan if is_blind else forward
    usual = usual_half_spread(model.spread, term, smile, point, board.sign[contract])
    ratio = max(watch.present[0].spread_ratio, 0.1)
    if not math.isnan(rival.ratio):
        usual, ratio = max(usual, 0.5 * model.tick * rival.unit), rival.ratio
    feed.half_spread[i] = ratio * usual / vega
    feed.doubt[i] = math.sqrt(variance) / vega
    moved = moved if abs(event.time - rival.quoted) <= _QUOTE_SECONDS else math.nan
    feed.rival_bid[i], feed.rival_ask[i] = rival.bid + moved, rival.ask + moved
    feed.side[i] = event.side
    if event.side == 0.0 and not math.isnan(event.price):
        above = event.price - 0.5 * (event.bid + event.ask)
        if not abs(above) > 1e-9 * event.price:
            above = event.price - worth.price - worth.delta * (event.underlying / spot - 1.0)
        feed.side[i] = -1.0 if above < 0.0 else 1.0


@internal
def _closing(worth: Worth, gap: float) -> tuple[float, float]:
    """The likeliest changes in the logs of the vol and the forward that move a price by `gap`."""
    price = max(worth.price, 1e-300)
    gap = price * math.log(max(1.0 + gap / price, 0.1))  # a cheap option is near linear in logs
    of_forward = _FORWARD_OVER_VOL**2 * worth.delta
    step = gap / (worth.vega**2 + of_forward * worth.delta + 1e-300)
    return clip(step * worth.vega, -0.5, 0.5), clip(step * of_forward, -0.01, 0.01)


@internal
def answer_edge(
    watch: Watch, model: Model, board: Board, moments: Moments, edge: int, spans: Spans,
    answers: Answers,
) -> None:  # fmt: skip
    belief, time, clock = watch.belief, moments.time[edge], moments.clock[edge]
    log_spot = look_at(watch, model, clock, moments.spot[edge])
    strip = watch.strip[0]
    _describe(watch, model, answers.feed, edge)
    for expiry in range(len(board.expiry)):
        if board.expiry[expiry] <= time:
            continue
        term = term_of(board.expiry[expiry] - time, board.expiry_clock[expiry] - clock)
        level = local_at(belief, model.local, EXPIRY_LEVEL, 2 * expiry, clock)[0]
        basis = local_at(belief, model.local, EXPIRY_BASIS, 2 * expiry + 1, clock)[0]
        smile, count = slice_of(term, belief.ahead, level, basis, log_spot), 0
        first, last = call_roll(watch.roll, board, spans, expiry, edge)
        listed = watch.roll.contracts[first:last]
        if not answers.feed.front_expiry[edge] and has_seen(watch, listed):
            answers.feed.front_expiry[edge] = board.expiry[expiry]
            foresee(belief.ahead, level, model, term, answers.feed, edge)
        for contract in listed:
            index, row = spans.offset[contract] + edge, board.correction_of[contract]
            mean, fading = last_known(belief, model.local, CORRECTION, row, clock)
            is_full = add_strike(strip, count, index, board.log_strike[contract], mean, fading)
            count += 1
            if is_full:
                write_strip(strip, count, smile, answers.surfaces)
                count = 0
            if len(answers.variance):
                view = view_of(belief, model, board, contract, time, clock, log_spot)
                answers.variance[index] = _variance(watch, model, view, 0.0)
        write_strip(strip, count, smile, answers.surfaces)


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
    scale = exp(watch.present[0].offset)
    feed.level[edge] = scale * level
    feed.slope[edge] = scale * (level - week.deviation / week.root_years)
    feed.skew[edge] = scale * (above - below) / month.root_years
    feed.level_doubt[edge] = level * math.sqrt(max(variance, 0.0))
    feed.spread_ratio[edge] = max(watch.present[0].spread_ratio, 0.1)
