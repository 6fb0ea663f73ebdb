"""A round of quotes in plain words, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]  # as `BoardQuotes.to_dict` gives it


def headline(summary: Summary) -> str:
    """What was quoted."""
    return (
        f"{summary['symbol'] or 'Options'} on {summary['quote_date']}, spot {summary['spot']:.6g}: "
        f"{summary['contracts']:,} {summary['exercise'].title()} contracts at "
        f"{summary['expiries']} {'expiry' if summary['expiries'] == 1 else 'expiries'}"
    )


def term_lines(summary: Summary) -> list[str]:
    """The multiplier, the tick, the currency and the lot, each with where it came from."""
    terms = summary["terms"].items()
    lines = [f"{name.title()} {term['value']} ({term['source']})" for name, term in terms]
    lot = f"Size {summary['size']:g}, so a lot is {summary['lot']:,g} of the underlying"
    return [*lines, lot]


def fit_line(summary: Summary) -> str:
    """How well the fair surface sits in the market."""
    return (
        f"The fair price is inside the market's bid-ask for {summary['fair_inside_spread']:.1%} of "
        f"the out-of-the-money quotes; eSSVI alone for {summary['essvi_inside_spread']:.1%}."
    )


def spread_line(summary: Summary) -> str:
    """What the policy did, near the money."""
    near = summary["at_the_money"]
    if near["lean"] is None or near["half_spread"] is None:
        return "No contract near the money has both a bid and an ask."
    market = near["market_half_spread"]
    against = "" if market is None else f", against the market's {market:.2f}"
    return (
        f"Near the money our quotes lean {near['lean']:+z.2f} vol points from fair, with a "
        f"half-spread of {near['half_spread']:.2f}{against}."
    )


def hedge_line(summary: Summary) -> str:
    """The trade in the underlying, and what it leaves."""
    hedge, delta = summary["hedge"], summary["greeks"]["delta"]
    if not round(hedge, 2):
        return "Hedge: none is needed."
    return (
        f"Hedge: {'buy' if hedge > 0 else 'sell'} {abs(hedge):,.2f} of "
        f"{summary['symbol'] or 'the underlying'} ({abs(hedge) * summary['spot']:,.0f} "
        f"{summary['currency']}), which leaves a delta of {delta + hedge:z,.2f}."
    )


def changes_line(summary: Summary) -> str:
    """For how many contracts a side is not where the policy put it."""
    return (
        f"A side was widened for {summary['widened']:,} contracts, and withheld for "
        f"{summary['withheld']:,}."
    )


def position_rows(summary: Summary) -> list[tuple[str, float]]:
    """The book as it was read."""
    options = [(each["contract"], each["quantity"]) for each in summary["held"]]
    return options + [("The underlying", summary["underlying"])] * bool(summary["underlying"])


def greek_rows(summary: Summary) -> list[tuple[str, float, str]]:
    """The book's value and Greeks: a name, a figure and its unit."""
    greeks, currency = summary["greeks"], summary["currency"]
    return [
        ("Value", greeks["value"], f"{currency}, at fair prices"),
        ("Delta", greeks["delta"], "units of the underlying"),
        ("Cash delta", greeks["cash_delta"], currency),
        ("Gamma", greeks["gamma"], f"{currency} of delta for a rise of 1%"),
        ("Vega", greeks["vega"], f"{currency} a vol point"),
        ("Theta", greeks["theta"], f"{currency} a day"),
    ]
