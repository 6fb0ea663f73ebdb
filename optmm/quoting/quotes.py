"""One round of a board's quotes: as arrays, as a table, and in summary."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from env.data.chains import Chain
from env.data.positions import Holdings
from env.fitting.calibration import Calibration
from env.markets.board import posting
from env.markets.board.book import BookGreeks, book_greeks
from env.markets.board.desk_view import DeskView
from env.markets.board.lean import Lean, SeenBook
from env.markets.board.listed import ListedBoard, Valuation
from env.markets.board.venue_view import VenueView
from env.numerics.arrays import Floats
from optmm.quoting import familiarity
from optmm.runs.stored_run import StoredRun

ADJUSTED = "not priced: an adjusted contract, which delivers something else"


@dataclass
class BoardSetup:
    """What stays the same from one round to the next."""

    run: StoredRun
    calibration: Calibration
    board: ListedBoard
    view: DeskView | VenueView
    labelled: pd.DataFrame
    size: float  # of each quote, in contracts
    lot: float  # the same, in units of the underlying
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def labelled_contracts(chain: Chain) -> pd.DataFrame:
    """`Chain.listed` with a name and a `type` in every row, and the adjusted contracts last."""
    listed = chain.listed.sort_values("adjusted", kind="stable", ignore_index=True)
    kind, names = np.where(listed["call"], "call", "put"), listed["contract"].astype(object)
    if names.isna().any():
        roots = listed["root"].astype(object).fillna(chain.symbol or "")
        terms = zip(roots, _dates(listed), listed["strike"], kind, strict=True)
        made = [f"{root} {day} {strike:.10g} {side}".lstrip() for root, day, strike, side in terms]
        names = names.where(names.notna(), made)
    return listed.assign(contract=names, type=kind)


def expiry_labels(listed: pd.DataFrame) -> pd.Series:
    """ISO dates. Where a date has two expiries, the earlier is AM and the later PM."""
    same_date = listed.groupby("expiry")["maturity"]
    first, last = same_date.transform("min"), same_date.transform("max")
    half = np.where(first == last, "", np.where(listed["maturity"] == first, " AM", " PM"))
    return pd.Series(np.char.add(_dates(listed), half), dtype=object)


def _dates(listed: pd.DataFrame) -> np.ndarray:
    return np.datetime_as_string(listed["expiry"].to_numpy(), unit="D")


class BoardQuotes:
    """What `QuoteBoard.requote` returns. Arrays have a value for each of the board's `contracts`.

    `bid` (NaN where none is shown), `ask` and `fair` are prices for one unit of the underlying.
    `vol`, `delta`, `gamma` and `vega` are at the fair price, in the units of `optmm.quote`.
    `controls` are the policy's. `hedge`, `greeks`, `table` and `to_dict` are worked out on use.
    """

    def __init__(
        self,
        setup: BoardSetup,
        holdings: Holdings,
        fair: Valuation,
        mids: Valuation,
        posted: posting.Quotes,
        market: Floats,
        seen: SeenBook,
        lean: Lean,
    ) -> None:
        self.setup, self.holdings, self.spot = setup, holdings, fair.spot
        self.controls, self._overruled = lean
        self.fair, self.vol, self.delta, self.gamma, self.vega = fair.marks
        self.bid, self.ask, self._reasons = posted
        self.valuation, self._mids, self._market, self._seen = fair, mids, market, seen

    @property
    def hedge(self) -> float:
        """Units of the underlying to buy now. A negative number is a sale."""
        return self._seen.hedge(self.controls.hedge)

    @cached_property
    def greeks(self) -> BookGreeks:
        """The book's value and Greeks, in the currency of the strikes."""
        board, (options, underlying) = self.setup.board, self.holdings
        return book_greeks(board, self.valuation, options * board.terms.multiplier, underlying)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each listed contract, with the columns that `optmm.quote` describes."""
        board, labelled = self.setup.board, self.setup.labelled
        ticks, expiries = board.terms.ticks, self.valuation.expiries
        kinds, kind_of = np.unique(self._reasons, return_inverse=True)
        notes = ["; ".join(_reasons_in(kind)) for kind in kinds]
        market_bid, market_ask = np.where(self._market > 0, self._market, np.nan)
        priced = {
            "fair": self.fair,
            "bid": self.bid,
            "ask": self.ask,
            "size": self.setup.size,
            "vol": self.vol,
            "delta": self.delta,
            "vega": self.vega,
            "market_bid": market_bid,
            "market_ask": market_ask,
            "gamma": self.gamma,
            "position": self.holdings.options,
            "maturity": expiries.maturity[board.expiry_of],
            "forward": expiries.forward[board.expiry_of],
            "discount": expiries.discount[board.expiry_of],
            "multiplier": board.terms.multiplier,
            "tick": 1 / np.where(self.ask < ticks.threshold, ticks.per_fine, ticks.per_coarse),
            "currency": board.terms.premium_currency,
            "note": np.array(notes, dtype=object)[kind_of],
        }
        unpriced = {"market_bid": labelled["bid"], "market_ask": labelled["ask"], "note": ADJUSTED}
        columns = pd.DataFrame(priced)
        if len(labelled) > len(board):
            columns = pd.concat([columns, pd.DataFrame(unpriced)[len(board) :]])
        named = labelled[["contract", "expiry", "strike", "type"]]
        return pd.concat([named.assign(expiry=expiry_labels(labelled)), columns], axis=1)

    def to_dict(self) -> dict[str, Any]:
        """All but the table: what `optmm quote --json` prints."""
        setup, board, market = self.setup, self.setup.board, self.setup.calibration.market
        chain, terms = setup.calibration.chain, board.terms
        changed = {
            why: int(np.count_nonzero(self._reasons & bit)) for bit, why in posting.REASONS.items()
        }
        changed[ADJUSTED] = len(setup.labelled) - len(board)
        assert market.fair is not None
        return {
            "run": setup.run.folder.describe(),
            "symbol": chain.symbol,
            "quote_date": market.quote_date.isoformat(),
            "spot": self.spot,
            "exercise": "american" if board.american else "european",
            "contracts": len(setup.labelled),
            "expiries": len(board.maturities),
            "currency": terms.currency,
            "premium_currency": terms.premium_currency,
            "terms": {name: term._asdict() for name, term in terms.sources.items()},
            "size": setup.size,
            "lot": setup.lot,
            "fair_inside_spread": market.fair.inside_spread,
            "essvi_inside_spread": market.fair.essvi_inside_spread,
            "positions": int(np.count_nonzero(self.holdings.options)),
            "held": self._held(),
            "underlying": self.holdings.underlying,
            "greeks": self.greeks._asdict(),
            "hedge": self.hedge,
            "controls": self.controls._asdict(),
            "at_the_money": self._at_the_money(),
            "widened": int(np.count_nonzero(self._reasons & ~posting.NO_BID)),
            "withheld": int(np.isnan(self.bid).sum()) + changed[ADJUSTED],
            "reasons": {why: count for why, count in changed.items() if count},
            "notes": [*chain.reading.notes, *setup.notes],
            "warnings": [*setup.warnings, *self.book_warnings()],
        }

    def book_warnings(self) -> list[str]:
        """What is in doubt about the lean against this book."""
        too_large = familiarity.of_book(self.setup.view, self._seen, self.setup.size)
        return too_large + [familiarity.OVERRULED] * self._overruled

    def _held(self) -> list[dict[str, Any]]:
        names, options = self.setup.labelled["contract"], self.holdings.options
        return [
            {"contract": names[row], "quantity": float(options[row])}
            for row in np.flatnonzero(options)
        ]

    def _at_the_money(self) -> dict[str, float | None]:
        """In vol points: medians over the options from 35 to 65 delta, or else over the nearest."""
        distance = np.abs(np.abs(self.delta) - 0.5)
        near = (distance <= max(0.15, distance.min())) & (self.vega > 0)
        vega, (market_bid, market_ask) = self.vega[near], self._market[:, near]
        in_vol_points = {
            "lean": 100 * (self._mids.marks.vol - self.vol)[near],
            "half_spread": 0.5 * (self.ask - self.bid)[near] / vega,
            "market_half_spread": 0.5 * (market_ask - market_bid) / vega,
        }
        known = {name: values[np.isfinite(values)] for name, values in in_vol_points.items()}
        return {name: float(np.median(each)) if len(each) else None for name, each in known.items()}

    def __repr__(self) -> str:
        return f"<BoardQuotes of {len(self.fair):,} contracts at a spot of {self.spot:.6g}>"


def _reasons_in(bits: int) -> list[str]:
    return [why for bit, why in posting.REASONS.items() if bits & bit]
