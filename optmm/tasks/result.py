"""What scoring found: each entrant on each task, beside the published scores."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from optmm.evaluation.result import Evaluation
from optmm.notebook import captioned
from optmm.tasks.catalogue import all_tasks

if TYPE_CHECKING:
    import pandas as pd

CAPTION = (
    "Scores are money a day: in a venue's currency, and otherwise at a spot of 100. The lead is "
    "over the best baseline on the same days, with its 95% interval. The record is the best "
    "published score of a trained policy."
)


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard:
    """Policies on the benchmark's tasks.

    Attributes:
        evaluations: By task, the days of the entrants and of the task's best baseline.
    """

    evaluations: dict[str, Evaluation]

    def to_dict(self) -> dict[str, Any]:
        """What `optmm score --json` prints: by task and then by policy, a row of `table`."""
        return {
            name: {policy: _row(name, played, policy) for policy in list(played.policies)[:-1]}
            for name, played in self.evaluations.items()
        }

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each task and policy."""
        import pandas as pd

        rows = {
            (t, p): row for t, by_policy in self.to_dict().items() for p, row in by_policy.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["task", "policy"])

    def __repr__(self) -> str:
        return f"{CAPTION}\n{self.table.to_string(float_format='{:,.2f}'.format)}"

    def _repr_html_(self) -> str:
        return captioned(self.table, CAPTION, "{:,.2f}")


def _row(name: str, played: Evaluation, policy: str) -> dict[str, Any]:
    task, measures = all_tasks()[name], played.summary["policies"]
    lead, holder = played.lead(policy, task.best_baseline), max(task.entries, key=task.entries.get)  # type: ignore[arg-type]
    return {
        "score": measures[policy]["score"],
        "baseline": task.best_baseline,
        "baseline_score": measures[task.best_baseline]["score"],
        "lead": lead.mean,
        "lead_low": lead.low,
        "lead_high": lead.high,
        "record_by": holder,
        "record": task.entries[holder],
    }
