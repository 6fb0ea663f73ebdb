"""What the desk holds, what that is worth, and what it costs to hedge and to close."""

from typing import Any, NamedTuple

import numpy as np

from env.markets.desk.contracts import Contracts, Marks
from env.numerics.arrays import Floats
from env.numerics.compiler import inlined, summing_kernel

BASIS_POINT = 1e-4
ACCOUNT = np.dtype([(name, np.float64) for name in ("cash", "shares", "wealth", "reserve")])


class Book(NamedTuple):
    """Lots held at each strike, and an `ACCOUNT`. A lot of shares is what one option delivers."""

    calls: Floats
    puts: Floats
    account: Any


class Costs(NamedTuple):
    """What trading costs, in the units of `CostsSection`."""

    fee: float
    hedge_spread: float
    hedge_impact: float
    closing: float


class Exposure(NamedTuple):
    """The Greeks of a whole book, in the units of `Marks`."""

    delta: float
    gamma: float
    vega: float
    decay: float
    skew: float
    curvature: float
    gross_vega: float  # with no netting between strikes


@summing_kernel
def exposure_of(book: Book, marks: Marks) -> Exposure:
    delta = gamma = vega = decay = skew = curvature = gross_vega = 0.0
    for i in range(len(book.calls)):
        lots = book.calls[i] + book.puts[i]
        delta += lots * marks.delta[i] - book.puts[i]
        gamma += lots * marks.gamma[i]
        vega += lots * marks.vega[i]
        decay += lots * marks.decay[i]
        skew += lots * marks.skew[i]
        curvature += lots * marks.curvature[i]
        gross_vega += abs(lots) * marks.vega[i]
    return Exposure(delta + book.account.shares, gamma, vega, decay, skew, curvature, gross_vega)


@summing_kernel
def value_of(book: Book, contracts: Contracts, marks: Marks, spot: float) -> tuple[float, float]:
    """The options' and the shares' value: net, and with no netting of long against short."""
    net, gross = book.account.shares * spot, abs(book.account.shares) * spot
    for i in range(len(book.calls)):
        calls = book.calls[i] * marks.price[i]
        puts = book.puts[i] * (marks.price[i] - spot + contracts.strike[i])
        net += calls + puts
        gross += abs(calls) + abs(puts)
    return net, gross


@summing_kernel
def lots_held(book: Book) -> tuple[float, float]:
    """Options held long, and options held short."""
    net = gross = 0.0
    for i in range(len(book.calls)):
        net += book.calls[i] + book.puts[i]
        gross += abs(book.calls[i]) + abs(book.puts[i])
    return 0.5 * (gross + net), 0.5 * (gross - net)


@inlined
def hedge_cost(costs: Costs, shares: float, spot: float) -> float:
    """The spread, and an impact that grows with the trade."""
    return (
        abs(shares) * spot * BASIS_POINT * (costs.hedge_spread + costs.hedge_impact * abs(shares))
    )


@inlined
def closing_cost(costs: Costs, exposure: Exposure, spot: float) -> float:
    """The cost of laying off each strike's options, and of hedging the delta."""
    return costs.closing * exposure.gross_vega + hedge_cost(costs, exposure.delta, spot)
