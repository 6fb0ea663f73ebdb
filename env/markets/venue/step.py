"""One step of one episode: the switches, the hedge, each event in its turn, and the close."""

import math
from typing import Any

import numpy as np

from env.dynamics.venue.tape import DRAWN, QUOTE, TICK
from env.markets.venue.book import Book, add_to_outlook
from env.markets.venue.controls import VenueControls
from env.markets.venue.fills import match
from env.markets.venue.guards import allowed_size, trip_switches
from env.markets.venue.ledger import book_fill, book_hedge, book_holding, close_step
from env.markets.venue.quotes import leaned_vol, own_prices, posted_prices
from env.markets.venue.rules import Rules
from env.markets.venue.stage import Stage
from env.markets.venue.valuation import (
    BATCH_SIZE,
    buckets_in,
    in_whole_vectors,
    option_in,
    put_in_batch,
    reprice_batch,
    value_batch,
    value_of,
)
from env.numerics.compiler import internal

# For each event: our quote as it stood, what we bought (a sale is negative), and the mark then.
MEETING = np.dtype(
    [(name, np.float64) for name in ("bid", "ask", "size", "price", "mark", "delta", "picked_off")]
)


@internal
def is_night(rules: Rules, edges: Any, t: int) -> bool:
    """Whether the market is shut in this step, or the recording has a gap."""
    return edges[t + 1].time - edges[t].time > rules.step_seconds + 1e-3


@internal
def play_step(
    rules: Rules, stage: Stage, episode: int, t: int, controls: VenueControls, book: Book,
    record: Any, meetings: Any,
) -> None:  # fmt: skip
    """`record` comes in as zeros. `meetings` has a MEETING an event, or is empty."""
    edges, spots, outlook = stage.public.edges[episode], stage.truth.spot[episode], book.outlook
    was_shut = is_night(rules, edges, t) or (t > 0 and is_night(rules, edges, t - 1))
    trip_switches(rules.limits, outlook, 0.0 if was_shut else edges[t].silence, record)
    is_pulled = record.killed_loss or record.killed_greek
    book_holding(rules, stage, episode, t, book, record)

    # A hedge trades at the next price of the underlying, and never at one that is already old.
    outlook.to_hedge = -outlook.delta * (
        1.0 if is_pulled or record.killed_stale else controls.hedge
    )
    exposed = (book.account.delta + book.account.shares + outlook.to_hedge) * spots[t]
    if outlook.to_hedge and stage.truth.is_fresh[episode, t]:
        book_hedge(rules, book, edges[t].time, spots[t], spots[t + 1], record)
    is_quoting = not (is_pulled or is_night(rules, edges, t))
    first, last = edges[t].events, edges[t + 1].events
    for i in range(first, last):
        event, place = stage.events[i], (i - first) % BATCH_SIZE
        if is_quoting and place == 0:
            _value_events(stage, episode, i, min(last - i, BATCH_SIZE), controls, book.batch)
        if outlook.to_hedge:
            book_hedge(rules, book, event.time, event.underlying, spots[t + 1], record)
        if event.kind != TICK:
            record.market_volume += 0.0 if event.kind == QUOTE else event.size * event.repeats
            if is_quoting:
                _meet(rules, stage, episode, t, i, place, controls, book, record, meetings)

    variance = close_step(rules, stage, episode, t, book, record)
    variance += (exposed * rules.moves.underlying) ** 2
    record.step, record.spot, record.risk = t, spots[t], math.sqrt(variance)
    record.pnl_quote = record.ledger_spread + record.ledger_markout + record.ledger_fees
    record.pnl_hedge = record.pnl - record.pnl_quote
    record.expected_pnl = record.pnl - record.ledger_delta  # which is noise with a mean of zero
    record.reward = record.expected_pnl + record.accrual - rules.risk_price * variance


@internal
def _value_events(
    stage: Stage, episode: int, first: int, count: int, controls: VenueControls, batch: Any
) -> None:
    """The estimate and the mid that each event will meet. Neither depends on a fill before it."""
    for place in range(count):
        event, known = stage.events[first + place], stage.public.at_events[first + place]
        if event.kind != TICK:  # or else its place is not read
            contract = stage.public.contracts[event.contract]
            put_in_batch(batch, place, contract, event.time, known.vol, known.forward)
    value_batch(batch, count, stage.public.rate[episode])
    for i in range(in_whole_vectors(count)):
        batch.vol[i] = leaned_vol(controls, batch.vol[i], batch.tilt[i], buckets_in(batch, i))
    reprice_batch(batch, count)


@internal
def _meet(
    rules: Rules, stage: Stage, episode: int, t: int, i: int, place: int, controls: VenueControls,
    book: Book, record: Any, meetings: Any,
) -> None:  # fmt: skip
    """Event i of step t, which has this place in the book's batch."""
    event, known, rate = stage.events[i], stage.public.at_events[i], stage.public.rate[episode]
    contract, holding = stage.public.contracts[event.contract], book.holdings[event.contract]
    is_blind = known.silence > rules.limits.stale_seconds or math.isnan(known.forward)
    if is_blind or event.time >= contract.expiry:
        return
    fair, buckets = option_in(book.batch, place), buckets_in(book.batch, place)
    fullness, tick = holding.position / rules.limits.position, rules.ticks.fine * event.unit
    own = own_prices(controls, known, fair, buckets, book.batch.new_price[place], fullness, tick)
    ours = posted_prices(own, controls.peg, known, fair, tick)
    if rules.ticks.coarse > rules.ticks.fine and ours.ask > rules.ticks.threshold * event.unit:
        ours = posted_prices(own, controls.peg, known, fair, rules.ticks.coarse * event.unit)
    if len(meetings):
        meetings[i].bid, meetings[i].ask = ours
    side, wanted, is_picked_off = match(event, known.side, ours, tick, rules.queue_share)
    if not side:
        return

    if event.time - holding.quoted_at > rules.latency:  # time enough to make the quote whole
        holding.quoted_at, holding.bought, holding.sold = event.time, 0.0, 0.0
    is_single = event.kind != DRAWN and event.repeats <= 1.0
    shown = controls.size * rules.limits.size
    if is_single:
        wanted = min(wanted, shown - (holding.bought if side > 0.0 else holding.sold))
    else:
        wanted = min(wanted, shown) * event.repeats
    size = allowed_size(rules, book.outlook, fair, holding.position, side, wanted)
    if not size:
        return
    if is_single:
        holding.bought += size * (side > 0.0)
        holding.sold += size * (side < 0.0)
        record.fills += 1.0
    else:
        record.fills += max(event.repeats * size / wanted, 1.0)
    price, truth = ours.bid if side > 0.0 else ours.ask, stage.truth
    mark = value_of(contract, event.time, truth.event_vol[i], truth.event_forward[i], rate)
    move = truth.spot[episode, t + 1] - event.underlying
    book_fill(rules, book, event.contract, side * size, price, mark, move, record)
    add_to_outlook(rules, book.outlook, fair, buckets, side * size)
    record.picked_off += size * is_picked_off
    if len(meetings):
        meeting = meetings[i]
        meeting.size, meeting.price, meeting.picked_off = side * size, price, is_picked_off
        meeting.mark, meeting.delta = mark.price, mark.delta
