"""A board of European options priced by QuantLib from Python, in three ways."""

import pandas as pd
import QuantLib as ql

from env.numerics.clock import CALENDAR_DAYS

PriceAndGreeks = tuple[float, float, float, float]  # delta, gamma, and vega for a unit of vol


class QuantLibBoard:
    """`table` is that of `optmm.quote` at `spot`, with expiries that are whole days away.

    All that can be is built once. Volatilities stay fixed, so this does less than a requote.
    """

    def __init__(self, table: pd.DataFrame, spot: float) -> None:
        self._spot, today = ql.SimpleQuote(spot), ql.Settings.instance().evaluationDate
        self.options, self._terms = [], []
        for maturity, own in table.groupby("maturity"):
            expiry = today + round(CALENDAR_DAYS * maturity)
            growth, discount = own["forward"].iloc[0] / spot, own["discount"].iloc[0]
            curves = [_curve(today, expiry, each) for each in (discount * growth, discount)]
            for kind, strike, vol in own[["type", "strike", "vol"]].itertuples(index=False):
                sign = ql.Option.Call if kind == "call" else ql.Option.Put
                payoff = ql.PlainVanillaPayoff(sign, strike)
                flat = ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual365Fixed())
                process = ql.BlackScholesMertonProcess(
                    ql.QuoteHandle(self._spot), *curves, ql.BlackVolTermStructureHandle(flat)
                )
                option = ql.VanillaOption(payoff, ql.EuropeanExercise(expiry))
                option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
                self.options.append(option)
                numbers = (strike, growth, vol * maturity**0.5, discount, maturity)
                self._terms.append((payoff, sign, *map(float, numbers)))

    def instruments(self, spot: float) -> list[PriceAndGreeks]:
        """QuantLib's usual way: options that watch one quote of the spot."""
        self._spot.setValue(spot)
        return [(each.NPV(), each.delta(), each.gamma(), each.vega()) for each in self.options]

    def calculators(self, spot: float) -> list[PriceAndGreeks]:
        """The same figures, with no curves or dates."""
        priced = []
        for payoff, _, _, growth, total_vol, discount, maturity in self._terms:
            black = ql.BlackCalculator(payoff, growth * spot, total_vol, discount)
            priced.append(
                (black.value(), black.delta(spot), black.gamma(spot), black.vega(maturity))
            )
        return priced

    def bare_prices(self, spot: float) -> list[float]:
        """One call of Black's formula a contract, with no Greeks."""
        return [
            ql.blackFormula(sign, strike, growth * spot, total_vol, discount)
            for _, sign, strike, growth, total_vol, discount, _ in self._terms
        ]


def _curve(today: ql.Date, expiry: ql.Date, discount: float) -> ql.YieldTermStructureHandle:
    days = ql.Actual365Fixed()
    rate = ql.InterestRate.impliedRate(
        1 / discount, days, ql.Continuous, ql.Annual, days.yearFraction(today, expiry)
    )
    return ql.YieldTermStructureHandle(ql.FlatForward(today, rate.rate(), days))
