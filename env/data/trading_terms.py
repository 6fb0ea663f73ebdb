"""Multiplier, tick and currency: from a flag, the file, a table of known roots, or a default."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from env.data.chains import Chain
from env.data.reading import Assumption, listed
from env.errors import InputError
from env.numerics.arrays import Floats
from env.numerics.ticks import TickRule


class _Product(NamedTuple):
    multiplier: float
    tick: TickRule
    currency: str


_US_THRESHOLD = 3.0
_KNOWN = {
    **dict.fromkeys(("SPX", "NDX", "RUT"), _Product(100, TickRule(0.05, 3.0, 0.10), "USD")),
    **dict.fromkeys(("SPY", "QQQ", "IWM", "XSP"), _Product(100, TickRule.flat(0.01), "USD")),
    "NIFTY": _Product(75, TickRule.flat(0.05), "INR"),
}
_KNOWN_IN_COIN = dict.fromkeys(("BTC", "ETH"), _Product(1, TickRule(1e-4, 0.005, 5e-4), "USD"))
_USUAL_TICKS = [step * 10.0**power for power in range(1, -7, -1) for step in (5, 2.5, 1)]
_FEWEST_PRICES = 12  # so many different prices lie on a coarser grid by chance once in 4,000


@dataclass(frozen=True)
class GivenTerms:
    """What the user says. None leaves it to the file. A tick may be `"0.05:3:0.10"`."""

    multiplier: float | None = None
    tick: float | str | None = None
    currency: str | None = None

    def __post_init__(self) -> None:
        if self.multiplier is not None and not 0 < self.multiplier < math.inf:
            raise InputError(f"--multiplier must be a positive number, not {self.multiplier}.")
        if self.currency is not None and not self.currency.strip():
            raise InputError("--currency must name a currency, such as USD.")
        self.tick_rule()

    def tick_rule(self) -> TickRule | None:
        if self.tick is None:
            return None
        try:
            parts = [float(part) for part in str(self.tick).split(":")]
            rule = TickRule.flat(*parts) if len(parts) == 1 else TickRule(*parts)
        except (TypeError, ValueError):
            parts = [math.nan]
        if not all(1e-9 <= part < math.inf for part in parts) or not (
            _is_on(rule.fine, np.array([rule.coarse])) and _is_on(rule.coarse, np.array(rule[1:2]))
        ):
            raise InputError(
                "--tick takes a positive number, or FINE:THRESHOLD:COARSE such as 0.05:3:0.10, "
                f"where each tick divides what comes above it; not {self.tick!r}."
            )
        return rule


class Ticks(NamedTuple):
    """A `TickRule` for each contract, as steps in one unit of price: dividing by 20 gives the
    nearest float to a decimal price, and multiplying by 0.05 does not."""

    per_fine: Floats
    per_coarse: Floats
    threshold: float


class TradingTerms(NamedTuple):
    """`currency` is that of strikes and of the book's Greeks, and `premium_currency` of prices."""

    multiplier: Floats
    ticks: Ticks
    currency: str
    premium_currency: str
    sources: dict[str, Assumption]  # each term in words, and where it came from


def trading_terms(chain: Chain, contracts: pd.DataFrame, given: GivenTerms) -> TradingTerms:
    """The terms of some of the rows of `chain.listed`."""
    level = float(chain.quotes["strike"].median())
    return terms_on(chain.symbol, chain.in_coin, level, contracts, given)


def terms_on(
    symbol: str | None,
    in_coin: bool,
    level: float,
    contracts: pd.DataFrame,
    given: GivenTerms,
    otherwise: tuple[float, str] = (100, "USD"),
) -> TradingTerms:
    """The terms of options on an underlying whose price is near `level`.

    `contracts` has the columns bid, ask, multiplier, tick and currency. `otherwise` is the
    multiplier and the currency where nothing else gives them.
    """
    known = (_KNOWN_IN_COIN if in_coin else _KNOWN).get(symbol or "")
    usual = f"usual for {symbol}" if known else "assumed"
    tick = _default_tick(level, in_coin)
    product = known or _Product(1 if in_coin else otherwise[0], tick, otherwise[1])

    multiplier, source = contracts["multiplier"], "the file"
    if given.multiplier or multiplier.isna().all():
        multiplier = pd.Series(given.multiplier or product.multiplier, contracts.index)
        source = "--multiplier" if given.multiplier else usual
    multipliers = multiplier.fillna(multiplier.mode()[0]).to_numpy(float)
    in_words = listed([f"{each:g}" for each in np.unique(multipliers)], at_most=5)
    sources = {"multiplier": Assumption(in_words, source)}

    ticks, sources["tick"] = _ticks(contracts, given.tick_rule(), product.tick, usual, bool(known))

    coin = (symbol or "coin") if in_coin else None
    named = [name for name in contracts["currency"].dropna().unique() if name != coin]
    currency = (given.currency or next(iter(named), product.currency)).strip().upper()
    source = "--currency" if given.currency else "the file" if named else usual
    in_words = f"{currency}, premiums in {coin}" if coin else currency
    sources["currency"] = Assumption(in_words, source)
    return TradingTerms(multipliers, ticks, currency, coin or currency, sources)


def _ticks(
    contracts: pd.DataFrame, given: TickRule | None, usual: TickRule, source: str, is_known: bool
) -> tuple[Ticks, Assumption]:
    prices = np.unique(contracts[["bid", "ask"]].to_numpy(float))
    prices = prices[np.isfinite(prices)]
    threshold = usual.threshold if is_known else _US_THRESHOLD
    fine, coarse = _grid(prices[prices < threshold]), _grid(prices[prices >= threshold])
    own = contracts["tick"].to_numpy(float)
    if given:
        rule, source = given, "--tick"
    elif np.isfinite(own).any():
        # A file gives a contract's least tick, even where dearer options have a coarser one.
        least, source = float(np.nanmin(own)), "the file"
        steps_up = is_known and coarse is not None and coarse >= usual.coarse > least
        rule = TickRule(least, threshold, usual.coarse if steps_up else least)
    elif is_known:
        rule = usual
        if fine is not None and fine >= usual.coarse > usual.fine:  # before the finer tick came in
            rule, source = TickRule.flat(usual.coarse), "the file's prices"
    elif seen := fine or coarse:
        rule, source = TickRule(seen, threshold, coarse or seen), "the file's prices"
        if rule.coarse < rule.fine or not _is_on(rule.coarse, np.array([threshold])):
            rule = TickRule.flat(_grid(prices) or usual.fine)
    else:
        rule = usual
    own = np.full(len(own), np.nan) if given else own
    ticks = Ticks(1 / np.fmax(own, rule.fine), 1 / np.fmax(own, rule.coarse), float(rule.threshold))
    varies = ", or more by contract" if (own > rule.coarse).any() else ""
    return ticks, Assumption(f"{rule}{varies}", source)


def _default_tick(level: float, in_coin: bool) -> TickRule:
    """A cent, or less on an underlying that costs under 10."""
    power = -4 if in_coin else min(math.floor(math.log10(level)) - 3, -2)
    return TickRule.flat(10.0**power)


def _grid(prices: Floats) -> float | None:
    """The coarsest usual tick that all of some prices lie on, if there are enough to tell."""
    if len(prices) < _FEWEST_PRICES:
        return None
    return next((round(tick, 9) for tick in _USUAL_TICKS if _is_on(tick, prices)), None)


def _is_on(tick: float, prices: Floats) -> bool:
    steps = prices / tick
    return bool((np.abs(steps - np.round(steps)) < 0.01).all() and (steps[steps > 0] > 0.5).all())
