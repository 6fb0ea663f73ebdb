"""An evaluation as tables for the terminal."""

from collections.abc import Mapping
from typing import Any

from optmm.evaluation.contest import LEARNED, Evaluation
from optmm.reports.terminal.style import figure, interval, make_table, show

MEASURES = {
    "score": "Score",
    "pnl_mean": "Mean P&L a day",
    "pnl_var": "VaR, as a loss",
    "pnl_cvar": "CVaR, as a loss",
    "drawdown": "Mean drawdown",
    "fills": "Fills a day",
    "pnl_quote_per_step": "Quote P&L a step",
    "arbitrage_steps": "Steps with arbitrage",
}
_GROUPS = {"ledger": "Ledger: {}", "greeks": "RMS held: {}"}


def print_evaluation(evaluation: Evaluation, in_full: bool = True) -> None:
    """Each policy's measures, and the learned score's lead. In full, the ledger and Greeks too."""
    summary = evaluation.summary
    policies = summary["policies"].values()
    table = make_table(_title(summary), *summary["policies"])
    for key, label in MEASURES.items():
        table.add_row(label, *(figure(each[key]) for each in policies))
    for group, label in _GROUPS.items() if in_full else ():
        table.add_section()
        for key in summary["policies"][LEARNED].get(group, ()):
            cells = (figure(each[group][key]) for each in policies)
            table.add_row(label.format(key.replace("_", " ")), *cells)
    show(table)
    for name, lead in evaluation.leads.items():
        show(f"Learned score less {name}'s: {interval(lead)}")


def print_stress(evaluations: Mapping[str, Evaluation]) -> None:
    """A row a scenario: each policy's score, and the lead over the best baseline."""
    names = next(iter(evaluations.values())).policies
    table = make_table("Score under stress", *names, "lead over the best")
    for scenario, evaluation in evaluations.items():
        _, lead = evaluation.closest_rival
        scores = (figure(each["score"]) for each in evaluation.summary["policies"].values())
        table.add_row(scenario, *scores, interval(lead, label=""))
    show(table)


def _title(summary: Mapping[str, Any]) -> str:
    days, paths = summary["days"], summary["price_paths"]
    return f"{days:,} unseen days" + (f" on {paths} real ones" if paths < days else "")
