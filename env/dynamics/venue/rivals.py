"""The rivals of a simulation: their quotes about the true price, and what an order pays."""

import math
from typing import Any, NamedTuple

import numpy as np

from env.dynamics.venue.model import HOLD_SECONDS
from env.dynamics.venue.tape import PRINT, QUOTE
from env.numerics.arrays import Floats
from env.numerics.compiler import internal
from env.numerics.elementary import clip, exp
from env.numerics.ticks import TickRule
from env.settings.venue_file import Values, Venue

# A row a contract: when it was last met, and the draws that hold until its quote is renewed.
_MET, _WIDTH, _OFF, _BID_SIZE, _ASK_SIZE = range(5)

STRAYS = ("in", "out", "distance", "size")


class Rivals(NamedTuple):
    habit: Floats  # each contract's lasting spread over the usual one
    standing: Floats
    scatter: float
    noise: float
    inside: float
    strays: Floats  # by STRAYS
    depth: float
    depth_scatter: float
    ticks: TickRule
    lot: float
    in_coin: bool
    shows_quotes: bool
    shows_sizes: bool
    shows_sides: bool


def draw_rivals(venue: Venue, values: Values, count: int, generator: np.random.Generator) -> Rivals:
    """The rivals in `count` contracts. They show what the venue's files showed."""
    quotes, sizes, sides = (bool(flag) for flag in venue.tables["shown"])
    lasting = values.get("spread.contract", 0.0)
    habit = np.exp(lasting * generator.standard_normal(count) - 0.5 * lasting**2)
    return Rivals(
        habit, np.full((count, 5), -np.inf), values.get("spread.scatter", 0.0),
        values["spread.noise"], values.get("spread.inside", 0.0),
        np.array([values.get(f"strays.{name}", 0.0) for name in STRAYS]),
        values.get("depth.size", 0.0), values.get("depth.scatter", 0.0),
        venue.terms.ticks, venue.terms.lot, venue.terms.premium_in_coin, quotes, sizes, sides,
    )  # fmt: skip


@internal
def meet(rivals: Rivals, event: Any, fair: float, usual: float, generator: Any) -> None:
    """Write the rivals' quote into an event, and the price of its order."""
    contract, standing = event.contract, rivals.standing
    hold = HOLD_SECONDS if event.kind == PRINT else 0.0
    if event.time > standing[contract, _MET] + hold:
        _renew(rivals, contract, generator)
    standing[contract, _MET] = event.time
    half = usual * standing[contract, _WIDTH]
    if not rivals.shows_quotes:
        paid = fair + half * (event.side + rivals.noise * standing[contract, _OFF])
        event.price = _on_tick(rivals, event, paid)
        return
    mid = fair + half * clip(rivals.noise * standing[contract, _OFF], -1.0, 1.0)
    tick = _tick_at(rivals, event, mid + half)
    bid = min(np.rint((mid - half) / tick), np.floor(mid / tick))
    ask = max(np.rint((mid + half) / tick), np.floor(mid / tick) + 1.0, 1.0)
    event.bid, event.ask = bid * tick if bid > 0.0 else math.nan, ask * tick
    if rivals.shows_sizes:
        event.bid_size = standing[contract, _BID_SIZE] if bid > 0.0 else math.nan
        event.ask_size = standing[contract, _ASK_SIZE]
    if event.kind != QUOTE:
        paid = ask if event.side > 0.0 else bid
        if event.kind == PRINT and generator.random() < rivals.inside:
            paid = clip(np.floor(0.5 * (bid + ask) + generator.random()), bid, ask)
        event.price = max(paid, 1.0) * tick


@internal
def stray(rivals: Rivals, event: Any, fair: float, in_the_money: bool, generator: Any) -> None:
    """Now and then an order finds no rival, and pays a price far from the fair one."""
    share = rivals.strays[0 if in_the_money else 1]
    if share > 0.0 and generator.random() < share:
        paid = fair + event.side * rivals.strays[2] * event.underlying
        event.price = _on_tick(rivals, event, paid)
        event.size = max(np.rint(rivals.strays[3] / rivals.lot), 1.0) * rivals.lot


@internal
def _tick_at(rivals: Rivals, event: Any, price: float) -> float:
    fine, threshold, coarse = rivals.ticks
    return event.unit * (fine if price < threshold * event.unit else coarse)


@internal
def _on_tick(rivals: Rivals, event: Any, price: float) -> float:
    tick = _tick_at(rivals, event, price)
    return max(np.rint(price / tick), 1.0) * tick


@internal
def _renew(rivals: Rivals, contract: int, generator: Any) -> None:
    standing, scatter = rivals.standing, rivals.scatter
    width = exp(scatter * generator.standard_normal() - 0.5 * scatter * scatter)
    standing[contract, _WIDTH] = rivals.habit[contract] * width
    standing[contract, _OFF] = generator.standard_normal()
    if rivals.shows_sizes:
        for column in (_BID_SIZE, _ASK_SIZE):
            size = rivals.depth * exp(rivals.depth_scatter * generator.standard_normal())
            standing[contract, column] = max(np.rint(size / rivals.lot), 1.0) * rivals.lot
