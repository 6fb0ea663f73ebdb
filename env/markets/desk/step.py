"""One step of the desk, for one day: hedge, quote, trade, and then let the market move."""

import math
from typing import Any, NamedTuple

import numpy as np

from env.dynamics.fair_surface import SurfaceLaw, surface_at
from env.dynamics.flow import SCENARIO_DRAWS
from env.markets.desk import book as books
from env.markets.desk.book import Book, Costs, Exposure
from env.markets.desk.contracts import Contracts, Marks, mark, mark_prices
from env.markets.desk.customers import Customers, Demand, appraise, expect_fills, trade
from env.markets.desk.ledger import LEDGER, record_holding
from env.markets.desk.outlook import StepConditions, outlook_of
from env.markets.desk.quotes import Quotes, post_quotes
from env.markets.desk.world import World
from env.markets.quoting import Quoter, penalty_of, quote_surface, record_penalties
from env.markets.records import record_controls, record_surfaces
from env.numerics.arrays import Floats
from env.numerics.compiler import internal
from env.numerics.draws import step_position
from env.numerics.segments import segment_sum
from env.risk.step_cvar import CvarEstimator, StepRisk, step_tail
from env.risk.weights import Weights
from env.settings.actions import Controls

HELD = ("delta", "gamma", "vega", "skew")
ACCRUING = (*LEDGER, "requests", "expected_fills", "pnl_variance", "accrual")
BALANCES = ("wealth", "cash", "shares", "long_lots", "short_lots", "gross_value")
NO_CHANCES = np.empty((0, 0))


class Desk(NamedTuple):
    """The rules of the market, and scratch arrays for a step to work in."""

    contracts: Contracts
    maturities: Floats  # left at each time
    law: SurfaceLaw
    ripple: float
    costs: Costs
    lambda_risk: float
    quoter: Quoter
    quotes: Quotes
    customers: Customers
    cvar: CvarEstimator
    fair_marks: Marks  # this and the next: scratch
    other_marks: Marks


class FairMarks(NamedTuple):
    """One day's, at a step's start and at its end. The step writes the second."""

    before: Marks
    after: Marks


class StepDecision(NamedTuple):
    """What the maker has chosen for one step of one day, and the terms that it is judged on."""

    day: int
    t: int
    controls: Controls
    seen_delta: float  # the book's, by the maker's estimate
    weights: Weights
    own_chances: Floats = NO_CHANCES  # from the user's fill model: [days, quotes]


@internal
def mark_fair(desk: Desk, world: World, day: int, t: int, out: Marks) -> None:
    """Price every strike on the fair surface."""
    fair = surface_at(world.fair[day], t)
    mark(desk.contracts, fair, desk.maturities[t], world.spot[day, t], desk.ripple, out)


@internal
def settle_step(
    desk: Desk, world: World, decision: StepDecision, book: Book, fair: FairMarks, record: Any
) -> None:
    """Play the step, and write its record."""
    record.step, record.spot = decision.t, world.spot[decision.day, decision.t]
    record_controls(record, decision.controls, decision.weights)
    record.theta_scale = decision.controls.theta_scale
    _hedge(desk.costs, decision, book, record)
    _quote(desk, world, decision, record)
    expected_edge, edge_variance = _trade(desk, world, decision, book, fair.before, record)
    held = books.exposure_of(book, fair.before)
    record.delta, record.gamma = held.delta, held.gamma
    record.vega, record.skew = held.vega, held.skew
    _move(desk, world, decision, book, held, fair, record)
    _reward(desk, world, decision, book, held, fair.before, expected_edge, edge_variance, record)


@internal
def _hedge(costs: Costs, decision: StepDecision, book: Book, record: Any) -> None:
    bought = -decision.controls.hedge * decision.seen_delta
    record.net_delta = decision.seen_delta
    record.ledger_hedge_cost = -books.hedge_cost(costs, bought, record.spot)
    book.account.shares += bought
    book.account.cash += record.ledger_hedge_cost - bought * record.spot


@internal
def _quote(desk: Desk, world: World, decision: StepDecision, record: Any) -> None:
    quoter, marks, spot = desk.quoter, desk.other_marks, record.spot
    estimate = surface_at(world.estimate[decision.day], decision.t)
    record.shielded = quote_surface(quoter, estimate, decision.controls)
    record_surfaces(
        record, quoter.quoted, estimate, surface_at(world.fair[decision.day], decision.t)
    )
    record_penalties(record, quoter, spot)
    mark_prices(desk.contracts, quoter.quoted, desk.maturities[decision.t], spot, marks)
    post_quotes(desk.contracts, quoter.quoted, marks, decision.controls.alpha, spot, desk.quotes)
    size = desk.contracts.size
    record.half_spread = segment_sum(desk.quotes.half_spread, 0, size) / size


@internal
def _trade(
    desk: Desk, world: World, decision: StepDecision, book: Book, fair: Marks, record: Any
) -> tuple[float, float]:
    """Returns the mean and the variance of the edge that the quotes could earn."""
    day, t, flow, contracts = decision.day, decision.t, world.flow, desk.contracts
    appraise(desk.customers, contracts, desk.quotes, fair, record.spot)
    for quote in range(decision.own_chances.shape[1]):
        desk.customers.chance[quote] = decision.own_chances[day, quote]
    demand = Demand(
        flow.intensity[day, t],
        flow.requests[day, t],
        flow.imbalance[day, t],
        flow.skew_imbalance[day, t],
        np.sign(world.spot[day, t + 1] - record.spot),
    )
    record.requests = demand.requests
    record.expected_fills, mean, variance = expect_fills(desk.customers, contracts, demand)
    record.fills, record.ledger_spread = trade(
        desk.customers, contracts, desk.quotes, demand, flow.keys[day], t, book
    )
    record.ledger_fees = -desk.costs.fee * record.fills
    book.account.cash += record.ledger_fees
    record.long_lots, record.short_lots = books.lots_held(book)
    return mean - desk.costs.fee * record.expected_fills, variance


@internal
def _move(
    desk: Desk,
    world: World,
    decision: StepDecision,
    book: Book,
    held: Exposure,
    fair: FairMarks,
    record: Any,
) -> None:
    """Revalue the book. Wealth comes from cash and positions alone, and not from the ledger."""
    then, account, marks = decision.t + 1, book.account, fair.after
    spot = world.spot[decision.day, then]
    mark_fair(desk, world, decision.day, then, marks)
    record_holding(record, book, held, fair.before, marks, spot - record.spot, desk.law.heston.dt)
    to_close = books.closing_cost(desk.costs, books.exposure_of(book, marks), spot)
    _close(to_close, then, len(desk.maturities) - 1, account, record)
    value, record.gross_value = books.value_of(book, desk.contracts, marks, spot)
    record.cash, record.shares, record.wealth = account.cash, account.shares, account.cash + value
    record.pnl, account.wealth = record.wealth - account.wealth, record.wealth
    record.pnl_quote = record.ledger_spread + record.ledger_fees
    record.pnl_hedge = record.pnl - record.pnl_quote


@internal
def _close(to_close: float, time: int, steps: int, account: Any, record: Any) -> None:
    """The closing cost is paid at the close. Such a spike would swamp the other rewards, so they
    bear it as a reserve that builds through the day. The `accrual` sums to zero over a day."""
    record.ledger_closing = -to_close if time == steps else 0.0
    account.cash += record.ledger_closing
    reserve = 0.0 if time == steps else to_close * time / steps
    record.accrual, account.reserve = account.reserve - reserve, reserve


@internal
def _reward(
    desk: Desk,
    world: World,
    decision: StepDecision,
    book: Book,
    held: Exposure,
    fair: Marks,
    expected_edge: float,
    edge_variance: float,
    record: Any,
) -> None:
    day, t, customers = decision.day, decision.t, desk.customers
    variances = (world.variance[day, t], world.priced_variance[day, t])
    conditions = StepConditions(
        t, record.spot, variances[0], variances[1], world.flow.intensity[day, t]
    )
    theta = surface_at(world.fair[day], t).theta
    outlook = outlook_of(desk.law, desk.contracts, customers, book, held, fair, theta, conditions)
    holding = outlook.carry - outlook.adverse_selection
    holding += record.ledger_hedge_cost + record.ledger_closing
    record.expected_pnl = expected_edge + holding
    record.pnl_variance = edge_variance + outlook.variance

    holding -= desk.costs.fee * record.expected_fills
    risk = StepRisk(customers.rate, customers.edge, holding, math.sqrt(outlook.variance))
    key, position = world.flow.keys[day], step_position(t) + SCENARIO_DRAWS
    record.var, record.cvar = step_tail(risk, desk.cvar, decision.weights.scenarios, key, position)
    charges = desk.lambda_risk * record.pnl_variance + penalty_of(record, desk.quoter)
    record.reward = record.expected_pnl + record.accrual - charges
