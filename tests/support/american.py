"""American options priced by QuantLib, on a spot of 100 on 2024-01-05."""

import datetime as dt

import numpy as np
import pandas as pd
import QuantLib as ql

TODAY = ql.Date(5, 1, 2024)


def quantlib_option(days, strike, call, vol, rate, dividend_yield=0.0, cash=(), grid=100):
    """`cash` holds the days to each ex-date, with the dividend."""
    ql.Settings.instance().evaluationDate = TODAY
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, level, ql.Actual365Fixed()))
        for level in (dividend_yield, rate)
    ]
    vols = ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)), *curves, ql.BlackVolTermStructureHandle(vols)
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, strike),
        ql.AmericanExercise(TODAY, TODAY + days),
    )
    paid = [ql.FixedDividend(amount, TODAY + day) for day, amount in cash if day < days]
    engine = ql.FdBlackScholesVanillaEngine
    scheme = ql.FdmSchemeDesc.Douglas()
    option.setPricingEngine(
        engine(process, paid, grid, grid, 2, scheme, False, -1.0, engine.Escrowed)
    )
    return option


def flat_american_chain(days, vol, rate, cash=(), dividend_yield=0.0):
    """Quotes in cents, 2% wide, at one vol."""
    rows = []
    for day in days:
        expiry = dt.date(2024, 1, 5) + dt.timedelta(days=day)
        for strike in np.round(100 * np.exp(vol * np.sqrt(day / 365) * np.linspace(-1.5, 1.5, 11))):
            for call in (True, False):
                price = quantlib_option(day, strike, call, vol, rate, dividend_yield, cash).NPV()
                rows.append((expiry, strike, "call" if call else "put", 0.99 * price, 1.01 * price))
    quotes = pd.DataFrame(rows, columns=["expiry", "strike", "type", "bid", "ask"]).round(2)
    return quotes.drop_duplicates().assign(date="2024-01-05", ticker="ACME")
