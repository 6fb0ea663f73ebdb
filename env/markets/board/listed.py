"""A chain's listed contracts on its fair surface: priced, and quoted, at any spot."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from env.data.trading_terms import GivenTerms, trading_terms
from env.errors import InputError
from env.fitting.calibration import Calibration
from env.markets.board import posting
from env.markets.board.american import EarlyExercise
from env.markets.board.arbitrage import blank_hulls, ceilings
from env.markets.board.posting import Quotes, keep_asks_over, keep_bids_under
from env.markets.board.pricing import Contracts, Expiries, Marks, blank_marks, mark
from env.numerics.arrays import Floats
from env.pricing.essvi import Surface, total_variance


class Valuation(NamedTuple):
    """A board priced at one spot, on one surface."""

    spot: float
    expiries: Expiries
    marks: Marks
    exercise_premium: Floats | None  # the part of each price; None for European options


class ListedBoard:
    """`listed` holds the rows of `Chain.listed` that the surface prices, and arrays follow it.

    `calibration` must have a fair surface. `surface` is its eSSVI part at each listed expiry.
    """

    def __init__(self, calibration: Calibration, given: GivenTerms) -> None:
        chain, market, carry = calibration.chain, calibration.market, calibration.carry
        self.listed: pd.DataFrame = chain.listed[~chain.listed["adjusted"]].reset_index(drop=True)
        self.terms = trading_terms(chain, self.listed, given)
        self.spot, self.in_coin = market.spot, chain.in_coin
        maturity, strike = self.listed[["maturity", "strike"]].to_numpy(float).T.copy()
        self.maturities, starts, self.expiry_of = np.unique(
            maturity, return_index=True, return_inverse=True
        )
        self.surface = Surface(*np.array(market.surface_at(self.maturities)))

        # The forwards imply a spot that may be a few basis points off the file's.
        self._implied_ratio = carry.spot / market.spot
        self._forward = carry.forward(self.maturities)
        self._growth = (carry.forward(self.maturities, 2 * carry.spot) - self._forward) / carry.spot
        self._discount = carry.discount(self.maturities)

        assert market.fair_surface is not None
        k = np.log(strike / self._forward[self.expiry_of])
        essvi = np.sqrt(total_variance(k, *np.array(self.surface)[:, self.expiry_of]))
        correction = market.fair_surface.vol(maturity, k) * np.sqrt(maturity) - essvi
        if not np.isfinite(correction).all():
            first = self.listed.iloc[np.isfinite(correction).argmin()]
            raise InputError(
                f"{chain.source}: the surface gives no volatility at the strike "
                f"{first['strike']:g} of {first['expiry']:%Y-%m-%d}."
            )
        put = 1.0 - self.listed["call"].to_numpy(float)
        starts = np.append(starts, len(strike))
        self.contracts = Contracts(starts, strike, np.log(strike), put, correction)
        self.american = chain.american and not chain.in_coin
        self._exercise = None
        if self.american:
            self._exercise = EarlyExercise(carry, self.contracts, maturity, self._vols_at)
        self._hulls, self._ceiling = blank_hulls(len(strike)), np.empty(len(strike))

    def __len__(self) -> int:
        return len(self.contracts.strike)

    def value(self, spot: float) -> Valuation:
        """Fair prices and Greeks with the underlying at `spot`."""
        return self._valued(spot, self._expiries_at(spot), self.surface)

    def revalue(self, fair: Valuation, surface: Surface) -> Valuation:
        """The same board at the same spot, with another eSSVI surface under the correction."""
        return self._valued(fair.spot, fair.expiries, surface)

    def post(
        self, mids: Valuation, half_spread: Floats, market_bid: Floats, market_ask: Floats
    ) -> Quotes:
        """Quotes around some prices: on the tick, short of the market's other side (NaN where it
        shows none), and with no static arbitrage that can be traded. Sides only ever widen."""
        ticks, expiries = self.terms.ticks, mids.expiries
        quotes = Quotes(np.empty(len(self)), np.empty(len(self)), np.empty(len(self), np.int64))
        posting.round_outward(ticks, mids.marks.price, half_spread, quotes)
        keep_bids_under(ticks, market_ask, posting.BID_MET_MARKET, quotes)
        keep_asks_over(ticks, market_bid, posting.ASK_MET_MARKET, quotes)
        if self._exercise is None:
            ceiling = self._ceilings(expiries.forward, expiries.scale, quotes.ask)
        else:
            exercise_value = self._exercise.exercise_value(mids.spot)
            keep_asks_over(ticks, exercise_value, posting.ASK_ARBITRAGE, quotes)
            ceiling = self._american_ceilings(mids, quotes.ask)
        keep_bids_under(ticks, ceiling, posting.BID_ARBITRAGE, quotes)
        posting.withhold_worthless_bids(quotes)
        return quotes

    def _expiries_at(self, spot: float) -> Expiries:
        forward = self._forward + self._growth * (self._implied_ratio * (spot - self.spot))
        if not forward.min() > 0:
            raise InputError(f"At a spot of {spot:g} the dividends leave no forward.")
        scale = self._discount if self.in_coin else self._discount * forward
        return Expiries(self.maturities, forward, self._discount, self._growth, scale)

    def _vols_at(self, implied_spot: float) -> Floats:
        marks = blank_marks(len(self))
        expiries = self._expiries_at(implied_spot / self._implied_ratio)
        mark(self.contracts, expiries, self.surface, marks)
        return marks.vol

    def _valued(self, spot: float, expiries: Expiries, surface: Surface) -> Valuation:
        marks = blank_marks(len(self))
        mark(self.contracts, expiries, surface, marks)
        if self._exercise is None:
            return Valuation(spot, expiries, marks, None)
        premium = self._exercise.add_to(marks, self._implied_ratio * spot)
        return Valuation(spot, expiries, marks, premium)

    def _ceilings(self, forward: Floats, scale: Floats, ask: Floats) -> Floats:
        ceilings(self.contracts, forward, scale, ask, self._hulls, self._ceiling)
        return self._ceiling

    def _american_ceilings(self, mids: Valuation, ask: Floats) -> Floats:
        """Less their premiums, the prices must be those of European options. And whatever the
        model, calls alone and puts alone obey the same rules with the spot as every forward."""
        expiries, premium = mids.expiries, mids.exercise_premium
        assert premium is not None
        ceiling = self._ceilings(expiries.forward, expiries.scale, ask - premium) + premium
        spot = np.full(len(self.maturities), mids.spot)
        for is_own in (self.contracts.put == 0, self.contracts.put == 1):
            among_own = self._ceilings(spot, spot, np.where(is_own, ask, np.inf))
            np.minimum(ceiling, among_own, out=ceiling, where=is_own)
        return ceiling
