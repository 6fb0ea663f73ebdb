"""Cash, settlement and financing, and what explains each step's change in wealth."""

import math
from typing import Any

from env.dynamics.venue.tape import YEAR
from env.markets.venue.book import Book
from env.markets.venue.rules import Rules
from env.markets.venue.stage import Stage
from env.markets.venue.valuation import (
    BATCH_SIZE,
    Option,
    option_in,
    put_in_batch,
    value_batch,
)
from env.numerics.arrays import Ints
from env.numerics.compiler import internal
from env.numerics.elementary import exp, positive_part
from env.pricing.black_scholes import VOL_POINT

_TERMS = "spread markout fees hedge_cost delta gamma vega theta residual interest margin"
LEDGER = tuple(f"ledger_{term}" for term in _TERMS.split())
_MOST_FEE = 0.125  # of the premium


@internal
def book_fill(
    rules: Rules, book: Book, index: int, size: float, price: float, mark: Option,
    move: float, record: Any,
) -> None:  # fmt: skip
    """Buy `size`, or sell if it is negative. `move` is the underlying's until the step ends."""
    holding, units = book.holdings[index], size * rules.multiplier
    if not holding.is_listed:
        book.held[int(book.account.held)] = index
        book.account.held += 1.0
        holding.is_listed = 1.0
    holding.position += size
    fee = min(abs(size) * rules.costs.fee, _MOST_FEE * abs(units) * price)
    book.account.cash -= units * price + fee
    record.ledger_fees -= fee
    record.ledger_spread += units * (mark.price - price)
    record.ledger_delta += units * mark.delta * move
    record.ledger_markout -= units * (mark.price + mark.delta * move)  # the close adds its value
    record.volume += abs(size)
    record.premium += abs(units) * price


@internal
def book_hedge(rules: Rules, book: Book, time: float, spot: float, end: float, record: Any) -> None:
    """Trade what is waiting, at `spot` plus a spread and an impact that decays."""
    outlook, costs, shares = book.outlook, rules.costs, book.outlook.to_hedge
    outlook.impact *= exp(-costs.impact_decay * (time - outlook.hedged_at))
    push = costs.hedge_impact * shares
    cost = spot * (abs(shares) * costs.hedge_spread + shares * (outlook.impact + 0.5 * push))
    outlook.impact, outlook.hedged_at, outlook.to_hedge = outlook.impact + push, time, 0.0
    outlook.delta += shares
    book.account.shares += shares
    book.account.cash -= shares * spot + cost
    record.ledger_hedge_cost -= cost
    record.ledger_delta += shares * (end - spot)


@internal
def book_holding(rules: Rules, stage: Stage, episode: int, t: int, book: Book, record: Any) -> None:
    """As a step begins: what the book's Greeks will make over it, and what it costs to carry."""
    account, costs, edges = book.account, rules.costs, stage.public.edges[episode]
    spot, years = stage.truth.spot[episode, t], (edges[t + 1].time - edges[t].time) / YEAR
    move = stage.truth.spot[episode, t + 1] - spot
    record.ledger_delta = (account.delta + account.shares) * move
    record.ledger_gamma = 0.5 * account.gamma * move * move / spot
    record.ledger_theta = account.theta * years
    record.ledger_residual = -(account.delta * move + record.ledger_gamma + record.ledger_theta)
    rate = stage.public.rate[episode] + (costs.borrowing if account.cash < 0.0 else 0.0)
    record.ledger_interest = account.cash * math.expm1(rate * years)
    record.ledger_margin = -costs.margin * years * spot * (account.short + abs(account.shares))
    account.cash += record.ledger_interest + record.ledger_margin


@internal
def close_step(rules: Rules, stage: Stage, episode: int, t: int, book: Book, record: Any) -> float:
    """Settle what has expired, and mark the rest. Returns the variance of the options over a
    session, but for their delta's."""
    public, truth, account = stage.public, stage.truth, book.account
    time, spot = public.edges[episode, t + 1].time, truth.spot[episode, t + 1]
    account.delta = account.gamma = account.theta = account.short = 0.0
    worth = flutter = level = near = skew = own = 0.0
    over_seen = spot / public.edges[episode, t + 1].spot
    kept, held, batch = 0, book.held[: int(account.held)], book.batch
    for number in range(len(held)):
        index, i = held[number], number % BATCH_SIZE
        if i == 0:
            _mark_batch(stage, episode, t + 1, held[number : number + BATCH_SIZE], batch)
        contract, holding = public.contracts[index], book.holdings[index]
        units, opening = holding.position * rules.multiplier, holding.opening * rules.multiplier
        if contract.expiry <= time:
            price = positive_part(contract.sign * (truth.settlement[index] - contract.strike))
            account.cash += units * price
            holding.position, vol = 0.0, holding.vol
        else:
            mark, vol = option_in(batch, i), batch.vol[i]
            price, by_log_vol = mark.price, units * mark.vega * vol * (1.0 / VOL_POINT)
            worth += units * price
            account.delta += units * mark.delta
            account.gamma += units * mark.gamma
            account.theta += units * mark.theta
            account.short += positive_part(-units)
            at = contract.offset + t + 1
            flutter += units * mark.delta * (truth.forward[at] - over_seen * public.forward[at])
            record.gamma += units * mark.day_gamma * rules.moves.underlying
            record.vega += units * mark.vega
            level, near = level + by_log_vol, near + by_log_vol * batch.near[i]
            skew, own = skew + by_log_vol * mark.tilt, own + by_log_vol * by_log_vol
        by_vol = opening * holding.vega * (vol - holding.vol) * (1.0 / VOL_POINT)
        record.ledger_vega += by_vol
        record.ledger_residual += opening * (price - holding.mark) - by_vol
        record.ledger_markout += (units - opening) * price
        holding.opening, holding.is_listed = holding.position, holding.position != 0.0
        if holding.is_listed:
            holding.mark, holding.vol, holding.vega = price, vol, mark.vega
            book.held[kept], kept = index, kept + 1
            record.positions += abs(holding.position)
    wealth = account.cash + account.shares * spot + worth
    record.pnl, record.wealth = wealth - account.wealth, wealth
    record.delta, account.wealth, account.held = account.delta + account.shares, wealth, kept
    _accrue(flutter, public.edges[episode], t, account, record)

    moves = rules.moves
    of_vols = (level * moves.level) ** 2 + (near * moves.near) ** 2 + (skew * moves.skew) ** 2
    of_gamma = 0.5 * (record.gamma * spot * moves.underlying) ** 2
    return of_vols + own * moves.correction**2 + of_gamma


@internal
def _accrue(flutter: float, edges: Any, t: int, account: Any, record: Any) -> None:
    """A basis that reverts within a step can be most of the variance of that step's P&L. So the
    reward counts it only at the close. The `accrual` sums to zero over a day."""
    if edges[t + 1].day != edges[t].day or math.isnan(flutter):  # a maker may have seen no price
        flutter = 0.0
    record.accrual, account.flutter = account.flutter - flutter, flutter


@internal
def _mark_batch(stage: Stage, episode: int, edge: int, held: Ints, batch: Any) -> None:
    public, truth, time = stage.public, stage.truth, stage.public.edges[episode, edge].time
    for i in range(len(held)):
        contract = public.contracts[held[i]]
        if contract.expiry > time:  # or else it has no mark, and its place is not read
            at = contract.offset + edge
            put_in_batch(batch, i, contract, time, truth.vol[at], truth.forward[at])
    value_batch(batch, len(held), public.rate[episode])
