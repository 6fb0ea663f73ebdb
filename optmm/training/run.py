"""A run as Python sees it, and what can be made from one."""

import os
from functools import cached_property
from typing import TYPE_CHECKING

from cluster.run_folder import METRICS_FILE
from env.settings import Settings
from optmm.evaluation.result import Evaluation
from optmm.evaluation.stored import stored_evaluations
from optmm.notebook import captioned
from optmm.runs.stored_run import POLICY_FILE, RunLike, StoredRun

if TYPE_CHECKING:
    import pandas as pd


class Run(StoredRun):
    """A run's folder, opened. Pass it to `evaluate`, `quote`, `explain`, `export` or `report`."""

    @property
    def location(self) -> str:
        """Its folder or URI, without any secret."""
        return self.folder.describe()

    @property
    def settings(self) -> Settings:
        """Every setting that it was trained with, as in `run.settings.ppo.epochs`."""
        return self.spec.settings

    @property
    def metrics(self) -> "pd.DataFrame":
        """A row an iteration so far, with the columns of docs/formats.md."""
        return self.folder.read_table(METRICS_FILE).to_pandas().set_index("iteration")

    @cached_property
    def evaluation(self) -> Evaluation | None:
        """The comparison with the baselines that it keeps for its policy, if there is one."""
        return stored_evaluations(self).get(None) if self.folder.exists(POLICY_FILE) else None

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self.evaluation or ''}".rstrip()

    def _repr_html_(self) -> str:
        import pandas as pd

        if self.evaluation is None:
            return captioned(pd.DataFrame(), self._caption())
        caption = f"{self._caption()}\n{self.evaluation.caption}"
        return captioned(self.evaluation.table, caption, "{:,.2f}")

    def _caption(self) -> str:
        done = len(self.metrics) if self.folder.exists(METRICS_FILE) else 0
        return (
            f"Run {self.location}: the {self.settings.market.kind} market, {done:,} of "
            f"{self.settings.run.iterations:,} iterations."
        )


def load(location: RunLike) -> Run:
    """Open a run, which may still be training. This loads neither Ray nor torch, and no code.

    Args:
        location: Its folder or URI. If it uses parts of your own, declare them first.

    Returns:
        The `Run`.

    Example:
        >>> import optmm
        >>> optmm.load("runs/first").settings.market.kind
        'paper'
    """
    return Run.open(location)


def report(*runs: RunLike, out: str | os.PathLike[str] | None = None) -> str:
    """Write the report: one HTML page that works offline, with its figures beside it.

    Args:
        *runs: A run, or several to compare.
        out: The folder to write into. By default, the first run's.

    Returns:
        Where the page is.

    Example:
        >>> import optmm
        >>> optmm.report("runs/first").endswith("runs/first/report.html")
        True
    """
    from optmm.reports.writing import write_report

    return write_report(runs, None if out is None else os.fspath(out))


def export(run: RunLike, out: str | os.PathLike[str] | None = None, force: bool = False) -> str:
    """Write a run's policy as an ONNX model, from observations to controls in their own units.

    Args:
        run: A run, or its folder or URI.
        out: The file to write. By default, policy.onnx in the run's folder.
        force: Replace `out` if it exists.

    Returns:
        Where the model is.

    Example:
        >>> import optmm
        >>> optmm.export("runs/first", "maker.onnx").endswith("maker.onnx")
        True
    """
    from optmm.runs.onnx_export import export_policy

    return export_policy(StoredRun.open(run), None if out is None else os.fspath(out), force)
