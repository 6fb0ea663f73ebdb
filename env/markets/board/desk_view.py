"""A real board and book as a policy trained on the `desk` sees them, and its controls as quotes.

The desk's underlying opens at 100, and its customers trade one lot at a time. So money is scaled
to a spot of 100, and a lot is the quote size. The policy sees the middle of a quiet day, on which
the surface is the one that it expects: it would take any other for an error in its estimate.
"""

import math

import numpy as np

from env.markets.board.book import Exposure, exposure_of
from env.markets.board.lean import SeenBook, familiar_limits
from env.markets.board.listed import ListedBoard, Valuation
from env.markets.board.pricing import Contracts, Marks
from env.markets.desk.book import BASIS_POINT
from env.markets.desk.market import DeskMarket
from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import kernel
from env.numerics.elementary import normal_pdf
from env.pricing.black_scholes import VOL_POINT
from env.pricing.essvi import Surface, blank_surface, deform
from env.settings.actions import Controls
from env.settings.spec import OPENING_SPOT

# These shrink together, so that a book that is too large keeps its shape.
_VOL_RISKS = ("book_vega", "vega_near", "vega_middle", "vega_far", "book_skew", "book_curvature")
BOOK_FEATURES = (*_VOL_RISKS, "book_gamma", "closing_cost", "book_delta")
_NEVER_ZERO = ("pnl_so_far", "level_doubt", "toxicity")  # even on a quiet day
_BOOK_AND_OPPOSITE = np.array([np.ones(len(BOOK_FEATURES)), -np.ones(len(BOOK_FEATURES))])
_BOOK_AND_OPPOSITE[1, BOOK_FEATURES.index("closing_cost")] = 1.0


class DeskView:
    """`lot` is in units of the underlying. `mean` and `per_deviation` describe each observation in
    training, and `limits` are the largest values of `BOOK_FEATURES` that the policy is shown."""

    features = BOOK_FEATURES

    def __init__(
        self,
        market: DeskMarket,
        board: ListedBoard,
        lot: float,
        mean: Floats32,
        per_deviation: Floats32,
    ) -> None:
        self._market, self._board, self._lot = market, board, lot
        names = market.observation_names
        is_at_its_mean = [name.startswith("last_") or name in _NEVER_ZERO for name in names]
        self.empty_book = np.where(is_at_its_mean, mean, 0).astype(np.float32)
        self._book_at = np.array([names.index(name) for name in BOOK_FEATURES])
        self.limits = familiar_limits(mean, per_deviation)[self._book_at]

        trained = market.spec.maturities
        first = np.array([len(trained) // 3, 2 * len(trained) // 3])  # of the later two buckets
        borders = np.where(first > 0, np.sqrt(trained[first - 1] * trained[first]), 0.0)
        self._buckets = (np.searchsorted(borders, board.maturities) == np.c_[:3]).astype(float)
        # The paper's caps may be tighter than today's surface, and would then move every price.
        self._caps = market.spec.caps._replace(wing_limit=math.inf, exact_butterfly=True)
        self._caps = self._caps._replace(
            rho_limit=max(self._caps.rho_limit, float(np.abs(board.surface.rho).max()))
        )

    def observe(self, fair: Valuation, units: Floats, underlying: float) -> SeenBook:
        """The book with `units` of each contract, a position times its multiplier."""
        board, unit, costs = self._board, self._market.view.units, self._market.desk.costs
        vegas = np.empty(len(board.maturities))
        held = Exposure(
            *exposure_of(board.contracts, fair.expiries, board.surface, fair.marks, units, vegas)
        )
        delta, money = held.delta + underlying, OPENING_SPOT / (fair.spot * self._lot)
        lots = abs(delta) / self._lot
        to_close = costs.closing * held.gross_vega * money
        to_close += (
            lots * OPENING_SPOT * BASIS_POINT * (costs.hedge_spread + costs.hedge_impact * lots)
        )
        by_bucket = (self._buckets @ vegas * (money / unit.vega)).tolist()
        features = np.array(
            [
                sum(by_bucket),
                *by_bucket,
                held.skew * money / unit.skew,
                held.curvature * money / unit.curvature,
                held.gamma * fair.spot / (OPENING_SPOT * self._lot * unit.gamma),
                4.0 * to_close / unit.money,
                delta / (self._lot * unit.delta),
            ]
        )
        excess = np.maximum(np.abs(features) / self.limits, 1.0)
        excess[: len(_VOL_RISKS)] = excess[: len(_VOL_RISKS)].max()
        observations = np.array([self.empty_book, self.empty_book])
        observations[:, self._book_at] = _BOOK_AND_OPPOSITE * (features / excess)
        is_too_large = bool(excess[:-1].max() > 1)
        return SeenBook(observations, delta, sum(by_bucket), features, is_too_large, excess[-1])

    def propose(
        self, fair: Valuation, controls: Controls, units: Floats, market: Floats
    ) -> tuple[Valuation, Floats]:
        """The mids and the half-spreads. The desk has no rivals, and no limit for a contract."""
        steered = self._steer(controls)
        mids = self._board.revalue(fair, steered)
        return mids, self._half_spreads(mids, steered, controls.alpha)

    def _steer(self, controls: Controls) -> Surface:
        """Today's eSSVI surface, deformed. The board's own check stands in for the shield."""
        steered = blank_surface(len(self._board.maturities))
        lean = (controls.theta_scale, controls.rho_shift, controls.psi_scale)
        deform(self._board.surface, *lean, self._caps, steered)
        return steered

    def _half_spreads(self, mids: Valuation, steered: Surface, alpha: float) -> Floats:
        """The desk's rule, in proportion to vega. Deep in the money, where the desk lists nothing
        and vega vanishes, a half-spread is at least the cost of hedging the contract's delta."""
        desk, out = self._market.desk, np.empty(len(self._board))
        hedging = (
            desk.costs.hedge_spread * BASIS_POINT * (1.0 if self._board.in_coin else mids.spot)
        )
        width = alpha * desk.quotes.spread_scale
        terms = (self._board.contracts, self._board.maturities, steered.theta, mids.marks)
        _half_spreads(*terms, width, hedging, out)
        return out


@kernel
def _half_spreads(
    contracts: Contracts,
    maturity: Floats,
    theta: Floats,
    marks: Marks,
    width: float,
    hedging: float,
    out: Floats,
) -> None:
    for m in range(len(maturity)):
        own = slice(contracts.starts[m], contracts.starts[m + 1])
        vega, delta, half_spread = marks.vega[own], marks.delta[own], out[own]
        total_vol = math.sqrt(theta[m])
        at_the_money_vega = VOL_POINT * normal_pdf(0.5 * total_vol) * math.sqrt(maturity[m])
        vol_points = width * total_vol / at_the_money_vega
        for i in range(len(vega)):
            half_spread[i] = max(vol_points * vega[i], hedging * abs(delta[i]))
