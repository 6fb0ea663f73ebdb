"""Customers meet the quotes.

Each request is for one lot of any listed option. It trades with a chance that is logistic in the
quote's edge over vega (Baldacci, Bergault and Gueant), so that the fills of each quote are Poisson,
given the intensity. A request's option, side and tolerance are the same under every policy.
"""

from typing import NamedTuple

import numpy as np

from env.dynamics.flow import REQUEST_DRAWS
from env.markets.desk.book import Book
from env.markets.desk.contracts import Contracts, Marks
from env.markets.desk.quotes import Quotes
from env.numerics.arrays import Floats, aligned
from env.numerics.compiler import kernel, long_kernel, summing_kernel, vector_kernel
from env.numerics.draws import Key, step_position, uniform
from env.numerics.elementary import clip, exp
from env.settings.desk import DeskFlowSection

LEAST_VEGA = 1e-12
_DRAWS_AT_ONCE = 32  # a power of two


class Customers(NamedTuple):
    """`edge`, `chance` and `rate` hold the calls' asks, the puts' asks, and then their bids."""

    tolerance: float
    softness: float
    informed_share: float
    buying: Floats  # of each strike: the share of uninformed requests that are to buy
    edge: Floats  # over fair value, in money
    chance: Floats  # that a request trades
    rate: Floats  # expected fills
    draws: Floats  # scratch: uniform, two for each of the next requests
    all_buying: Floats  # scratch: as `buying` with the informed too, for calls and then for puts
    takings: Floats  # scratch: the cash that one fill of each quote brings in
    fills: Floats  # scratch: of each quote, in this step


class Demand(NamedTuple):
    """The customers who come in one step, and which way they lean."""

    intensity: float
    requests: int
    imbalance: float
    skew_imbalance: float
    direction: float  # the sign of the spot's next move


def make_customers(flow: DeskFlowSection, contracts: Contracts) -> Customers:
    strikes = len(contracts.strike)
    options, quotes = 2 * strikes, 4 * strikes
    sizes = (strikes, quotes, quotes, quotes, _DRAWS_AT_ONCE, options, quotes, quotes)
    scratch = [aligned(np.zeros(size)) for size in sizes]
    return Customers(flow.tolerance, flow.softness, flow.informed_share, *scratch)


@long_kernel
def appraise(
    customers: Customers, contracts: Contracts, quotes: Quotes, fair: Marks, spot: float
) -> None:
    """Write each quote's `edge` and `chance`."""
    strikes = len(fair.price)
    for row in range(4):
        is_bid, is_put = divmod(row, 2)
        price = (quotes.bid if is_bid else quotes.ask)[is_put * strikes :]
        edge, chance = customers.edge[row * strikes :], customers.chance[row * strikes :]
        for i in range(strikes):
            fair_price = fair.price[i] + is_put * (contracts.strike[i] - spot)
            edge[i] = (1 - 2 * is_bid) * (price[i] - fair_price)
            vega = max(fair.vega[i], LEAST_VEGA)
            chance[i] = (edge[i] - customers.tolerance * vega) / (customers.softness * vega)
    for i in range(len(customers.chance)):  # from the log of the odds against a trade, to the odds
        customers.chance[i] = exp(customers.chance[i])
    for row in range(4):
        is_bid, is_put = divmod(row, 2)
        price, chance = (
            (quotes.bid if is_bid else quotes.ask)[is_put * strikes :],
            customers.chance[row * strikes :],
        )
        for i in range(strikes):
            chance[i] = ((price[i] > 0.0) & (i < contracts.size)) / (1.0 + chance[i])


@summing_kernel
def expect_fills(
    customers: Customers, contracts: Contracts, demand: Demand
) -> tuple[float, float, float]:
    """Write `buying` and `rate`. Returns the expected fills, and their edge's mean and variance.

    To the maker, an informed customer is as likely to buy as to sell.
    """
    strikes, each = len(contracts.strike), demand.intensity / (2 * contracts.size)
    for i in range(strikes):
        lean = demand.imbalance + demand.skew_imbalance * contracts.position[i]
        customers.buying[i] = 0.5 + 0.5 * clip(lean, -1.0, 1.0)
    for row in range(4):
        rate, chance = customers.rate[row * strikes :], customers.chance[row * strikes :]
        uninformed = (1.0 - customers.informed_share) * (1.0 if row < 2 else -1.0)
        for i in range(strikes):
            rate[i] = each * chance[i] * (0.5 + uninformed * (customers.buying[i] - 0.5))
    fills = mean = variance = 0.0
    for i in range(len(customers.rate)):
        fills += customers.rate[i]
        mean += customers.rate[i] * customers.edge[i]
        variance += customers.rate[i] * customers.edge[i] ** 2
    return fills, mean, variance


@kernel
def trade(
    customers: Customers,
    contracts: Contracts,
    quotes: Quotes,
    demand: Demand,
    key: Key,
    step: int,
    book: Book,
) -> tuple[float, float]:
    """Serve the step's requests, at the quoted prices. Returns the fills and their edge."""
    strikes, position = len(contracts.strike), step_position(step) + REQUEST_DRAWS
    _write_tables(customers, quotes, demand)
    fills = edge = cash = 0.0
    for request in range(demand.requests):  # by tables, since no branch here can be foreseen
        drawn = 2 * request & _DRAWS_AT_ONCE - 1
        if drawn == 0:
            _draw(key, position + 2 * request, customers.draws)
        choice = customers.draws[drawn] * 2 * contracts.size
        option = int(choice) + (int(choice) >= contracts.size) * (strikes - contracts.size)
        is_bid = int(choice - int(choice) >= customers.all_buying[np.uint64(option)])
        quote = np.uint64(2 * is_bid * strikes + option)
        filled = np.float64(customers.draws[drawn + 1] < customers.chance[quote])
        customers.fills[quote] += filled
        fills += filled
        cash += filled * customers.takings[quote]
        edge += filled * customers.edge[quote]
    _book_fills(customers.fills, book)
    book.account.cash += cash
    return fills, edge


@vector_kernel
def _write_tables(customers: Customers, quotes: Quotes, demand: Demand) -> None:
    """Write `all_buying` and `takings`, and clear `fills`.

    The informed buy calls and sell puts before a rise, and do the opposite before a fall.
    """
    strikes = len(customers.buying)
    for is_put in range(2):
        informed = 0.5 + 0.5 * demand.direction * (1 - 2 * is_put)
        all_buying = customers.all_buying[is_put * strikes :]
        for i in range(strikes):
            buying = customers.buying[i]
            all_buying[i] = buying + customers.informed_share * (informed - buying)
    at_bids = customers.takings[2 * strikes :]
    for i in range(2 * strikes):
        customers.takings[i], at_bids[i] = quotes.ask[i], -quotes.bid[i]
    for i in range(4 * strikes):
        customers.fills[i] = 0.0


@vector_kernel
def _book_fills(fills: Floats, book: Book) -> None:
    strikes = len(book.calls)
    calls_sold, calls_bought = fills, fills[2 * strikes :]
    puts_sold, puts_bought = fills[strikes:], fills[3 * strikes :]
    for i in range(strikes):
        book.calls[i] += calls_bought[i] - calls_sold[i]
        book.puts[i] += puts_bought[i] - puts_sold[i]


@long_kernel
def _draw(key: Key, first: int, out: Floats) -> None:
    for i in range(_DRAWS_AT_ONCE):
        out[i] = uniform(key, first + i)
