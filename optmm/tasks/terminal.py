"""A scorecard as a table for the terminal."""

from env.risk.scoring import Interval
from optmm.reports.terminal.style import figure, interval, make_table, printable, say, show
from optmm.tasks.result import CAPTION, Scorecard


def print_scorecard(card: Scorecard) -> None:
    table = make_table("Task", "policy", "score", "best baseline", "lead", "record")
    for task, by_policy in card.to_dict().items():
        for policy, row in by_policy.items():
            table.add_row(
                task,
                printable(policy),
                figure(row["score"]),
                f"{row['baseline']} {figure(row['baseline_score'])}",
                interval(Interval(row["lead"], row["lead_low"], row["lead_high"]), label=""),
                f"{row['record_by']} {figure(row['record'])}",
            )
    show(table)
    say(f"\n{CAPTION}")
