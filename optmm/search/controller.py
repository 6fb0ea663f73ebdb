"""Runs a ledger's trials through Ray Tune, and sees that none of them can hang the search."""

import logging
import os
import pickle
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import ray
from ray import tune
from ray.tune.experiment import Trial
from ray.tune.schedulers import FIFOScheduler

from cluster.failures import describe_failure
from cluster.signals import StopRequest
from env.errors import InputError, RunError
from optmm.search.ledger import Ledger
from optmm.search.trial import ASSIGNMENT, REPORT, Start, TrialRunner

# The ledger keeps the books and the logs, and `stop_requests` the signals.
_TUNE_ENVIRONMENT = {
    "RAY_AIR_NEW_OUTPUT": "0",  # only the old output can be silenced
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",
}


class _StopRequestedError(Exception):
    """Leaves Tune's loop."""


def run_trials(ledger: Ledger, start: Start, at_a_time: int, stop: StopRequest) -> None:
    """Until every trial has ended, or a stop is requested. Ray must be connected."""
    logging.getLogger("ray.tune").setLevel(logging.CRITICAL)
    watch = _Watch(ledger, stop)
    environment = _TUNE_ENVIRONMENT | {"TUNE_MAX_PENDING_TRIALS_PG": str(at_a_time)}
    with tempfile.TemporaryDirectory() as scratch, mock.patch.dict(os.environ, environment):
        try:
            tune.run(
                tune.with_parameters(TrialRunner, start=pickle.dumps(start)),
                num_samples=-1,
                search_alg=_Dispenser(ledger, at_a_time),
                scheduler=_Referee(ledger, watch),
                callbacks=[watch],
                resources_per_trial={"cpu": 1, "gpu": ledger.settings.cluster.gpus_per_learner},
                reuse_actors=True,
                storage_path=scratch,
                trial_dirname_creator=lambda trial: trial.trial_id,
                raise_on_failed_trial=False,
                verbose=0,
            )
        except _StopRequestedError:
            ledger.save_all()


def _number(trial: Trial) -> int:
    return trial.config[ASSIGNMENT].number


class _Dispenser(tune.search.Searcher):
    """Asks for a trial only once there is room, so that it is chosen with all that is known."""

    def __init__(self, ledger: Ledger, at_a_time: int) -> None:
        super().__init__()
        self._ledger, self._room = ledger, at_a_time

    def suggest(self, trial_id: str) -> dict[str, Any] | str | None:
        if not self._ledger.search.trials_left:
            return self.FINISHED
        if self._room and (assignment := self._ledger.next_assignment()):
            self._room -= 1
            return {ASSIGNMENT: assignment}
        return None

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        self._room += 1


class _Watch(tune.Callback):
    """Between Tune's steps: acts on signals and errors, and ends what has waited too long."""

    def __init__(self, ledger: Ledger, stop: StopRequest) -> None:
        self.error: InputError | RunError | None = None
        self._ledger, self._stop, self._limits = ledger, stop, ledger.settings.cluster
        self._heard_from: dict[Trial, float] = {}
        self._killed: set[Trial] = set()
        self._last_running = time.monotonic()

    def on_trial_start(self, trial: Trial, **_: Any) -> None:
        self._heard_from[trial] = time.monotonic()

    def on_trial_result(self, trial: Trial, result: dict[str, Any], **_: Any) -> None:
        del result[REPORT]  # or Tune would hold every trial's weights to the end
        self._heard_from[trial] = time.monotonic()

    def on_trial_error(self, trial: Trial, **_: Any) -> None:
        try:
            self._ledger.lose(_number(trial), self._why_lost(trial))
        except (InputError, RunError) as error:
            self.error = error

    def on_step_end(self, trials: list[Trial], **_: Any) -> None:
        if self.error is not None:
            raise self.error
        if self._stop.requested is not None:
            raise _StopRequestedError
        now = time.monotonic()
        for trial in trials:
            if trial.status == Trial.RUNNING:
                self._last_running = now
                is_stuck = now - self._heard_from[trial] > self._limits.sample_timeout_seconds
                if is_stuck and trial not in self._killed:
                    self._killed.add(trial)
                    ray.kill(trial.temporary_state.ray_actor)
        if now - self._last_running > self._limits.wait_seconds:
            raise RunError(
                f"For {self._limits.wait_seconds:g} s the cluster had no CPU for a trial."
            )

    def _why_lost(self, trial: Trial) -> str:
        if trial in self._killed:
            return f"no answer in {self._limits.sample_timeout_seconds:g} s"
        if not trial.pickled_error_file:
            return "Tune gave no reason"
        return describe_failure(pickle.loads(Path(trial.pickled_error_file).read_bytes()))


class _Referee(FIFOScheduler):
    """Passes each report to the ledger, and its verdict to Tune."""

    def __init__(self, ledger: Ledger, watch: _Watch) -> None:
        super().__init__()
        self._ledger, self._watch = ledger, watch

    def on_trial_result(self, tune_controller: Any, trial: Trial, result: dict[str, Any]) -> str:
        try:
            if self._ledger.record(_number(trial), result[REPORT]):
                return self.CONTINUE
        except (InputError, RunError) as error:
            self._watch.error = error  # raised here, Tune would bury it in a traceback
        return self.STOP
