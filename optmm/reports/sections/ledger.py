"""Where each policy's P&L came from, and what risk it held."""

from optmm.evaluation.contest import LEARNED
from optmm.reports.evidence import Evidence
from optmm.reports.figures.bars import bar_figure
from optmm.reports.page import Cell, Chart, Section, Table
from optmm.reports.sections.day import GREEK_UNITS


def ledger_section(evidence: Evidence) -> Section | None:
    policies = evidence.policy.evaluation.summary["policies"] if evidence.policy else {}
    if "ledger" not in policies.get(LEARNED, ()):
        return None
    terms = {
        term.replace("_", " ").capitalize(): [each["ledger"][term] for each in policies.values()]
        for term in policies[LEARNED]["ledger"]
    }
    terms["P&L"] = [each["pnl_mean"] for each in policies.values()]
    held: list[list[Cell]] = [
        [
            f"{name.capitalize()} ({GREEK_UNITS[name]})",
            *(p["greeks"][name] for p in policies.values()),
        ]
        for name in policies[LEARNED]["greeks"]
    ]
    figure = bar_figure(terms, "Mean over unseen days (money a day)", list(policies))
    return Section(
        "ledger",
        "P&L ledger",
        "The terms sum to the P&L, which is computed apart from them, from cash and positions.",
        tables=[
            Table("ledger-terms", ["Money a day", *policies], [[k, *v] for k, v in terms.items()]),
            Table("greeks", ["Held, RMS", *policies], held),
        ],
        charts=[Chart("ledger", "The mean day", figure)],
    )
