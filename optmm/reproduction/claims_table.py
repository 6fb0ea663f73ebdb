"""The paper's claims beside our values: for the page, the manual, a spreadsheet and a terminal."""

import math
from collections.abc import Sequence

from env.risk.scoring import Interval
from optmm.reports.page import Cell, Finding, Table, format_number
from optmm.reports.terminal.style import make_table, show
from optmm.reports.text_tables import csv_table, markdown_table
from optmm.reproduction.claims import CLAIMS, FAILS, HOLDS, UNDECIDED, Claim
from optmm.reproduction.measures import Result
from optmm.reproduction.protocol import BUDGETS

BUDGET_TITLES = {"paper": "The paper's budget", "converged": "Converged"}
_TONES = {HOLDS: "good", FAILS: "bad", UNDECIDED: "open"}


def claims_table(results: Sequence[Result]) -> Table:
    """A row a claim, with its estimate and verdict at each budget."""
    header = [
        "Claim",
        "Measured as",
        *(x for title in BUDGET_TITLES.values() for x in (title, "Verdict")),
    ]
    rows = []
    for claim in CLAIMS:
        row: list[Cell] = [claim.text, f"{claim.measured_as}; {_condition(claim)}"]
        for estimate, verdict in _outcomes(claim, results):
            row += [estimate, Finding(verdict, _TONES[verdict])]
        rows.append(row)
    caption = (
        "Means over seeds, with Student's 95% intervals. A claim holds if the whole interval meets "
        "its condition, and fails if none of it does. A change is an ablation less the full method."
    )
    return Table("claims", header, rows, caption)


def claims_markdown(results: Sequence[Result]) -> str:
    """The table of claims as the manual gives it."""
    table = claims_table(results)
    return markdown_table(table.header, ([_text(cell) for cell in row] for row in table.rows))


def claims_csv(results: Sequence[Result]) -> bytes:
    """A row a claim and budget, with every digit."""
    header = ["budget", "claim", "measured_as", "condition", "mean", "low", "high", "verdict"]
    rows = [
        [budget, claim.text, claim.measured_as, _condition(claim), *estimate, verdict]
        for claim in CLAIMS
        for budget, (estimate, verdict) in zip(BUDGETS, _outcomes(claim, results), strict=True)
    ]
    return csv_table(header, rows)


def print_claims(results: Sequence[Result]) -> None:
    """Print each claim's mean and verdict at each budget."""
    table = make_table("Claim", *BUDGET_TITLES.values())
    for claim in CLAIMS:
        outcomes = _outcomes(claim, results)
        table.add_row(claim.text, *(f"{format_number(e.mean, 3)} {word}" for e, word in outcomes))
    show(table)


def _outcomes(claim: Claim, results: Sequence[Result]) -> list[tuple[Interval, str]]:
    estimates = (claim.estimate(results, budget) for budget in BUDGETS)
    return [(estimate, claim.verdict(estimate)) for estimate in estimates]


def _condition(claim: Claim) -> str:
    low, high = claim.bounds
    if math.isinf(low) or math.isinf(high):
        return f"above {low:g}" if math.isinf(high) else f"below {high:g}"
    return f"from {low:.3g} to {high:.3g}"


def _text(cell: Cell) -> str:
    if isinstance(cell, Interval):
        return "{} [{}, {}]".format(*(format_number(value, 3) for value in cell))
    return f"**{cell.text}**" if isinstance(cell, Finding) else str(cell)
