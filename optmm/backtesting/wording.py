"""A back-test in plain words, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

from optmm.reports.page import Finding

Summary = Mapping[str, Any]  # as `Backtest.to_dict` gives it

_GRADES = {
    "back-tested": "Every order was a real one.",
    "replayed": "The quotes, the underlying and the volume at each snapshot were real. The orders "
    "in between were drawn, so the P&L rests on assumptions about them.",
}
_LEFT_OUT = (
    "The fill rule leaves out customers whom a better price would have drawn, and rivals who "
    "would have answered us."
)


def grade(summary: Summary) -> Finding:
    """What was real, and what the fill rule cannot know."""
    name = summary["grade"]
    return Finding(f"Grade of evidence: {name}. {_GRADES[name]} {_LEFT_OUT}", "open")


def verdict(summary: Summary) -> Finding:
    """What the learned policy made, and whether that can be told from luck."""
    own = summary["policies"]["learned"]
    text = (
        f"The learned policy {'made' if own['pnl'] >= 0 else 'lost'} {abs(own['pnl']):,.0f} "
        f"{summary['currency']} in {summary['days']} day{'s' * (summary['days'] != 1)}"
    )
    low, high = own["pnl_low"], own["pnl_high"]
    if low is None:
        return Finding(f"{text}, which are too few to tell anything.", "open")
    tone = "good" if low > 0 else "bad" if high < 0 else "open"
    doubt = " That cannot be told from zero." * (tone == "open")
    return Finding(f"{text} (95% interval {low:,.0f} to {high:,.0f}).{doubt}", tone)


def standing(summary: Summary) -> Finding:
    """The learned policy against the other with the best score."""
    rival, lead = min(summary["paired"].items(), key=lambda pair: pair[1]["mean"])
    text = f"Its score less that of its closest rival, {rival}, is {lead['mean']:,.0f} a day"
    if lead["low"] is None:
        return Finding(f"{text}.", "open")
    tone = "good" if lead["low"] > 0 else "bad" if lead["high"] < 0 else "open"
    return Finding(f"{text} (95% interval {lead['low']:,.0f} to {lead['high']:,.0f}).", tone)
