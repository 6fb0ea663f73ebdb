"""What the maker holds in each episode, and its Greeks by its own estimate."""

from typing import Any, NamedTuple

import numpy as np

from env.markets.venue.rules import Rules
from env.markets.venue.stage import Public
from env.markets.venue.valuation import (
    BATCH_SIZE,
    Buckets,
    Option,
    buckets_in,
    option_in,
    put_in_batch,
    value_batch,
)
from env.numerics.arrays import Ints
from env.numerics.compiler import internal
from env.numerics.prefetch import prefetch

HOLDING = np.dtype(
    [
        (name, np.float64)
        for name in (
            "position", "opening",  # now, and when the step began
            "is_listed",  # in `Book.held`
            "mark", "vol", "vega",  # by the marks, when the step began
            "quoted_at", "bought", "sold",  # since our quote was last made whole
        )
    ]
)  # fmt: skip
# The ledger's, which rests on the marks.
ACCOUNT = np.dtype(
    [
        (name, np.float64)
        for name in (
            "cash", "shares", "wealth", "delta", "gamma", "theta", "short", "held",
            "flutter",  # the part of `wealth` that is in the forwards' unseen basis
        )
    ]
)  # fmt: skip
# The maker's own. Greeks are in the units of the limits, and follow each fill.
OUTLOOK = np.dtype(
    [
        (name, np.float64)
        for name in (
            "delta", "gamma", "vega", "near_vega", "far_vega", "skew", "gross", "wealth",
            "wealth_at_open", "is_stopped", "to_hedge", "impact", "hedged_at",
            "later_vega",  # beyond the nearest expiry, when the step began
        )
    ]
)  # fmt: skip


class Book(NamedTuple):
    """One episode's. `holdings` covers every episode, and `held` starts with its contracts."""

    holdings: Any
    held: Ints
    account: Any
    outlook: Any
    batch: Any  # scratch


@internal
def appraise(rules: Rules, public: Public, episode: int, edge: int, book: Book) -> None:
    """Bring the maker's view of its book up to an edge."""
    now, outlook, shares = public.edges[episode, edge], book.outlook, book.account.shares
    outlook.delta, outlook.wealth = (
        shares,
        book.account.cash + (shares * now.spot if shares else 0.0),
    )
    outlook.gamma = outlook.vega = outlook.near_vega = outlook.far_vega = outlook.skew = (
        outlook.gross
    ) = outlook.later_vega = 0.0
    held, batch = book.held[: int(book.account.held)], book.batch
    for first in range(0, len(held), BATCH_SIZE):
        some = held[first : first + BATCH_SIZE]
        for i in range(len(some)):
            contract = public.contracts[some[i]]
            at = contract.offset + edge
            prefetch(public.vol, at + 3)  # too many contracts for the processor to follow alone
            put_in_batch(batch, i, contract, now.time, public.vol[at], public.forward[at])
        value_batch(batch, len(some), public.rate[episode])
        for i in range(len(some)):
            position = book.holdings[some[i]].position
            add_to_outlook(rules, outlook, option_in(batch, i), buckets_in(batch, i), position)
            is_later = public.contracts[some[i]].expiry > now.front_expiry
            outlook.later_vega += is_later * position * rules.multiplier * batch.vega[i]


@internal
def add_to_outlook(rules: Rules, outlook: Any, fair: Option, buckets: Buckets, size: float) -> None:
    """Count a position, or a fill, in the maker's Greeks."""
    units = size * rules.multiplier
    vega = units * fair.vega
    outlook.wealth += units * fair.price
    outlook.delta += units * fair.delta
    outlook.gamma += units * fair.day_gamma * rules.moves.underlying
    outlook.vega += vega
    outlook.near_vega += buckets.near * vega
    outlook.far_vega += buckets.far * vega
    outlook.skew += fair.tilt * vega
    outlook.gross += abs(vega)
