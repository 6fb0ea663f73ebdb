"""`optmm.explain`."""

from typing import Any

from optmm.explanation import summary
from optmm.runs.stored_run import RunLike, StoredRun


def explain(run: RunLike, day: int | None = None, step: int | None = None) -> dict[str, Any]:
    """What a run's policy does at one state, what each control does there, and what drives each.

    Args:
        run: A run, or its folder or URI.
        day: A day of the step log. Without it and `step`, the state is a typical one.
        step: A step of that day, counted from 0. By default, its middle.

    Returns:
        What `optmm explain --json` prints: `state`, `controls` (in their own units), `effects`
        and `drivers`. docs/policy.md describes each.

    Example:
        >>> import optmm
        >>> list(optmm.explain("runs/first")["controls"])
        ['alpha', 'hedge', 'psi_scale', 'rho_shift', 'dual']
    """
    return summary.explain(StoredRun.open(run), day, step)
