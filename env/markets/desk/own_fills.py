"""The user's own fill model, in place of the logistic chance that a request trades.

Python cannot run inside the step's kernel. So each step's quotes are first made on their own, the
model is called once for all the days, and the step is then played with its chances.
"""

import numpy as np

from env.dynamics.fair_surface import surface_at
from env.markets.desk.contracts import Contracts, mark_prices
from env.markets.desk.customers import LEAST_VEGA, appraise
from env.markets.desk.quotes import post_quotes
from env.markets.desk.step import Desk, mark_fair
from env.markets.desk.world import World
from env.markets.quoting import quote_surface
from env.numerics.arrays import Floats
from env.numerics.compiler import kernel
from env.parts.calls import Named, OwnCode
from env.parts.registry import Registry
from env.settings.actions import ActionMap, squash
from env.settings.spec import DAYS_A_YEAR

# The shipped one is compiled into the step, and so has no code here.
FILL_MODELS: Registry[OwnCode | None] = Registry("fill model", {"logistic": None})

_SIDES = 4  # the calls' asks, the puts' asks, and then their bids
_PRICE, _EDGE, _VEGA, _DELTA = range(4)


class OwnFills:
    """A fill model, for one batch of days."""

    def __init__(self, code: OwnCode, desk: Desk) -> None:
        self._code, self._call, self._desk = code, code.fresh(), desk

    def chances(self, world: World, actions: ActionMap, raw_actions: Floats, t: int) -> Floats:
        """For each day, the chance that a request trades on each quote, as `Customers.chance`."""
        offers = _blank_offers(self._desk.contracts, len(raw_actions))
        _offer_days(self._desk, world, actions, raw_actions, t, offers)
        return self._chances(offers, world.spot[:, t], t)

    def chances_now(self, spot: float, t: int) -> Floats:
        """The same for the one set of quotes that the desk has just appraised."""
        offers = _blank_offers(self._desk.contracts, 1)
        _note_offers(self._desk, offers[0])
        return self._chances(offers, np.array([spot]), t)[0]

    def _chances(self, offers: Floats, spot: Floats, t: int) -> Floats:
        contracts, days = self._desk.contracts, len(offers)
        listed = offers[..., : contracts.size]
        price, edge, vega, delta = listed.swapaxes(0, 1).reshape(4, days, -1).copy()
        is_shown, shape = price > 0.0, price.shape
        is_bid, is_put = np.divmod(np.repeat(np.arange(_SIDES), contracts.size), 2)
        maturity = np.tile(np.repeat(self._desk.maturities[t], contracts.strikes), _SIDES)
        strike = np.tile(contracts.strike[: contracts.size], _SIDES)
        quotes = Named(
            edge=edge / np.maximum(vega, LEAST_VEGA),
            price=price,
            vega=vega,
            delta=delta - is_put,
            moneyness=np.log(strike / spot[:, np.newaxis]),
            maturity=np.broadcast_to(maturity * DAYS_A_YEAR, shape),
            is_put=np.broadcast_to(is_put == 1, shape),
            is_bid=np.broadcast_to(is_bid == 1, shape),
            time=np.broadcast_to(t / (len(self._desk.maturities) - 1), shape),
        )
        chance = self._code.numbers(self._call(quotes), shape, "a chance", (0.0, 1.0)) * is_shown
        padded = np.zeros_like(offers[:, _PRICE])
        padded[..., : contracts.size] = chance.reshape(days, _SIDES, -1)
        return padded.reshape(days, -1)


def _blank_offers(contracts: Contracts, days: int) -> Floats:
    return np.empty((days, 4, _SIDES, len(contracts.strike)))


@kernel
def _offer_days(
    desk: Desk, world: World, actions: ActionMap, raw_actions: Floats, t: int, out: Floats
) -> None:
    contracts, quoted, maturities = desk.contracts, desk.quoter.quoted, desk.maturities[t]
    for day in range(len(raw_actions)):
        controls, spot = squash(actions, raw_actions[day]), world.spot[day, t]
        quote_surface(desk.quoter, surface_at(world.estimate[day], t), controls)
        mark_prices(contracts, quoted, maturities, spot, desk.other_marks)
        post_quotes(contracts, quoted, desk.other_marks, controls.alpha, spot, desk.quotes)
        mark_fair(desk, world, day, t, desk.fair_marks)
        appraise(desk.customers, contracts, desk.quotes, desk.fair_marks, spot)
        _note_offers(desk, out[day])


@kernel
def _note_offers(desk: Desk, out: Floats) -> None:
    strikes = len(desk.contracts.strike)
    for side in range(_SIDES):
        is_bid, is_put = divmod(side, 2)
        for i in range(strikes):
            out[_PRICE, side, i] = (desk.quotes.bid if is_bid else desk.quotes.ask)[
                is_put * strikes + i
            ]
            out[_EDGE, side, i] = desk.customers.edge[side * strikes + i]
            out[_VEGA, side, i] = desk.fair_marks.vega[i]
            out[_DELTA, side, i] = desk.fair_marks.delta[i]
