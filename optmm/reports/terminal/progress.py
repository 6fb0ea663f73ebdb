"""Training as it goes: a bar on a terminal, and plain lines anywhere else."""

from collections.abc import Mapping

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from env.settings import Settings


class TrainingProgress:
    """Shows each iteration's speed and P&L, when training calls it. Close it at the end."""

    def __init__(self) -> None:
        self._console = Console()
        self._bar: Progress | None = None
        self._last: Mapping[str, float] | None = None

    def __call__(self, settings: Settings, row: Mapping[str, float]) -> None:
        done, total = int(row["iteration"]), settings.run.iterations
        last = self._last or {"env_steps": 0, "seconds": 0.0}
        rate = (row["env_steps"] - last["env_steps"]) / (row["seconds"] - last["seconds"])
        status = f"{rate:,.0f} steps/s  P&L {row['day_pnl']:,.2f} a day"
        self._last = row
        if not self._console.is_terminal:
            print(f"Iteration {done}/{total}  {status}", flush=True)
            return
        if self._bar is None:
            self._bar = self._start_bar(total)
        self._bar.update(self._bar.task_ids[0], completed=done, description=status)
        if done == total:
            self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def _start_bar(self, total: int) -> Progress:
        columns = (BarColumn(24), MofNCompleteColumn(), TextColumn("{task.description}"))
        bar = Progress(
            *columns,
            TimeRemainingColumn(elapsed_when_finished=True),
            console=self._console,
            refresh_per_second=4,
        )
        bar.add_task("", total=total)
        bar.start()
        return bar
