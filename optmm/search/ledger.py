"""The driver's books of a search: hands out trials, and stores what they report."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable

from cluster.checkpoints import Checkpoint, latest_checkpoint, save_checkpoint
from cluster.run_folder import RunFolder
from env.errors import RunError
from env.settings import Settings
from optmm.search.events import encode_events
from optmm.search.records import SearchRecord, TrialRecord
from optmm.search.space import Space
from optmm.search.strategy import Halving, propose
from optmm.search.trial import Assignment, Report
from optmm.search.validation import CHECKS

_MOST_LOSSES = 3

logger = logging.getLogger("optmm")


def trial_folder(folder: RunFolder, trial: TrialRecord) -> RunFolder:
    return folder.within(f"trials/{trial.trial_id}")


class Ledger:
    """Only the driver writes, so trials need no shared disk."""

    def __init__(
        self,
        folder: RunFolder,
        search: SearchRecord,
        space: Space,
        settings: Settings,
        on_trial_end: Callable[[SearchRecord, TrialRecord], None],
    ) -> None:
        self.search, self.settings = search, settings
        self._folder, self._space, self._on_trial_end = folder, space, on_trial_end
        self._halving = Halving(search.trials)
        self._waiting = [trial for trial in search.trials if trial.status == "running"]
        self._unsaved: dict[int, Checkpoint] = {}
        self._unsaved_scalars: defaultdict[int, dict[int, dict[str, float]]] = defaultdict(dict)
        self._losses_in_a_row: Counter[int] = Counter()

    def next_assignment(self) -> Assignment | None:
        """An interrupted trial, or else a new one, or None once all have been handed out."""
        if self._waiting:
            trial = self._waiting.pop(0)
        elif len(self.search.trials) < self.search.trial_count:
            trial = self._add_trial()
        else:
            return None
        checkpoint = latest_checkpoint(trial_folder(self._folder, trial))
        days = self.search.validation_days
        return Assignment(trial.number, trial.overrides, days, len(trial.scores), checkpoint)

    def record(self, number: int, report: Report | str) -> bool:
        """Take an iteration's report, or the reason for a failure. Whether the trial goes on."""
        trial = self.search.trials[number]
        del self._losses_in_a_row[number]
        if isinstance(report, str):
            trial.status, trial.failure = "failed", report
        else:
            self._enter(trial, report)
        is_due = trial.iteration % self.settings.log.checkpoint_every == 0
        if is_due or isinstance(report, str) or report.validation:
            self._save(trial)
        if trial.status in ("stopped", "failed"):
            trial_folder(self._folder, trial).remove("checkpoints")
        if trial.status != "running":
            self._on_trial_end(self.search, trial)
        return trial.status == "running"

    def lose(self, number: int, reason: str) -> None:
        """A trial's process or node is gone. It continues, unless that keeps happening."""
        trial = self.search.trials[number]
        self._losses_in_a_row[number] += 1
        if self._losses_in_a_row[number] < _MOST_LOSSES:
            logger.warning("Trial %d was interrupted (%s). It will continue.", number, reason)
            self._save(trial)
            self._waiting.append(trial)
        elif any(each.iteration for each in self.search.trials):
            self.record(number, f"It was interrupted {_MOST_LOSSES} times in a row ({reason}).")
        else:
            raise RunError(f"No trial can run ({reason}).")

    def save_all(self) -> None:
        for number in list(self._unsaved):
            self._save(self.search.trials[number])

    def _add_trial(self) -> TrialRecord:
        trials, space = self.search.trials, self._space
        if trials:
            point = propose(space, trials, self.settings.run.seed)
            trial = TrialRecord(number=len(trials), point=point, overrides=space.overrides(point))
        else:
            trial = TrialRecord(number=0, point=space.point(self.settings), overrides={})
        trials.append(trial)
        self.search.write(self._folder)
        return trial

    def _enter(self, trial: TrialRecord, report: Report) -> None:
        trial.iteration = report.checkpoint.state["iteration"]
        self._unsaved[trial.number] = report.checkpoint
        self._unsaved_scalars[trial.number][trial.iteration] = {
            f"{group}/{name}": value
            for group, values in (("training", report.training), ("validation", report.validation))
            for name, value in values.items()
        }
        if not report.validation:
            return
        known = len(trial.scores)
        # In a trial of few iterations, several checks fall together.
        trial.scores += [report.validation["score"]] * (report.checks_done - known)
        trial.validation = report.validation
        passes = self._halving.passes(trial, first_new=known)
        if len(trial.scores) == len(CHECKS):
            trial.status = "complete"
        elif not passes and trial.number > 0:
            trial.status = "stopped"

    def _save(self, trial: TrialRecord) -> None:
        """In an order that is safe to cut short: what is redone replaces what was written."""
        folder = trial_folder(self._folder, trial)
        scalars = self._unsaved_scalars.pop(trial.number, {})
        if any("training/iteration" in each for each in scalars.values()):
            folder.write_bytes(f"events.out.tfevents.{min(scalars):08d}", encode_events(scalars))
        if checkpoint := self._unsaved.pop(trial.number, None):
            save_checkpoint(folder, trial.iteration, checkpoint, keep=1)
        self.search.write(self._folder)
