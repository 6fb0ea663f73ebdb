"""An evaluation as tables for the terminal."""

from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from jobs.workflows.evaluation import LEARNED, Evaluation

_MEASURES = {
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
    summary, console = evaluation.summary, Console(markup=False, highlight=False)
    policies = summary["policies"].values()
    table = _table(_title(summary), *summary["policies"])
    for key, label in _MEASURES.items():
        table.add_row(label, *(_figure(each[key]) for each in policies))
    for group, label in _GROUPS.items() if in_full else ():
        table.add_section()
        for key in summary["policies"][LEARNED].get(group, ()):
            cells = (_figure(each[group][key]) for each in policies)
            table.add_row(label.format(key.replace("_", " ")), *cells)
    console.print(table)
    for name, lead in summary["paired"].items():
        console.print(f"Learned score less {name}'s: {_interval(lead)}", soft_wrap=True)


def print_stress(evaluations: Mapping[str, Evaluation]) -> None:
    """A row a scenario: each policy's score, and the lead over the best baseline."""
    names = next(iter(evaluations.values())).policies
    table = _table("Score under stress", *names, "lead over the best")
    for scenario, evaluation in evaluations.items():
        summary = evaluation.summary
        lead = min(summary["paired"].values(), key=lambda each: each["mean"])
        scores = (_figure(each["score"]) for each in summary["policies"].values())
        table.add_row(scenario, *scores, _interval(lead, label=""))
    Console(markup=False, highlight=False).print(table)


def _table(title: str, *columns: str) -> Table:
    table = Table(title, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(column, justify="right")
    return table


def _title(summary: Mapping[str, Any]) -> str:
    days, paths = summary["days"], summary["price_paths"]
    return f"{days:,} unseen days" + (f" on {paths} real ones" if paths < days else "")


def _interval(lead: Mapping[str, float], label: str = "95% interval ") -> str:
    return f"{_figure(lead['mean'])} ({label}{_figure(lead['low'])} to {_figure(lead['high'])})"


def _figure(value: float) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.4f}" if abs(value) < 1 else f"{value:,.2f}"
