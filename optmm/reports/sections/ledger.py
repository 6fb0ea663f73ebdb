"""Where each policy's P&L came from, and what risk it held."""

from optmm.evaluation.result import LEARNED
from optmm.reports.evidence import Evidence
from optmm.reports.figures.bars import bar_figure
from optmm.reports.page import Cell, Chart, Section, Table
from optmm.reports.sections.day import GREEK_UNITS
from optmm.reports.wording import VENUE_LEDGER

_DESK_LEDGER = (
    "Spread is what fills earn over fair value. Delta, gamma, vega and theta (time decay) are "
    "what the book then makes by each Greek, and the residual is what they miss. Closing is "
    "the cost of ending the day flat. The terms sum to the P&L, which is computed separately."
)
_VENUE_UNITS = {
    "delta": "units of the underlying",
    "gamma": "their change in a day's usual move",
    "vega": "money a vol point",
}


def ledger_section(evidence: Evidence) -> Section | None:
    """The mean day's P&L by source, and the Greeks held, on a market that keeps a book."""
    policies = evidence.policy.evaluation.summary["policies"] if evidence.policy else {}
    if "ledger" not in policies.get(LEARNED, ()):
        return None
    is_venue = evidence.run.spec.venue is not None
    terms = {
        term.replace("_", " ").capitalize(): [each["ledger"][term] for each in policies.values()]
        for term in policies[LEARNED]["ledger"]
    }
    terms["P&L"] = [each["pnl_mean"] for each in policies.values()]
    held: list[list[Cell]] = [
        [
            f"{name.capitalize()} ({(_VENUE_UNITS if is_venue else GREEK_UNITS)[name]})",
            *(p["greeks"][name] for p in policies.values()),
        ]
        for name in policies[LEARNED]["greeks"]
    ]
    figure = bar_figure(terms, "Mean over unseen days (money a day)", list(policies))
    return Section(
        "ledger",
        "P&L ledger",
        VENUE_LEDGER if is_venue else _DESK_LEDGER,
        tables=[
            Table("ledger-terms", ["Money a day", *policies], [[k, *v] for k, v in terms.items()]),
            Table("greeks", ["Typically held (RMS)", *policies], held),
        ],
        charts=[Chart("ledger", "The mean day", figure)],
    )
