"""One trial, as Tune runs it. Its process goes on to the next trial, with its kernels loaded."""

import pickle
from dataclasses import dataclass, field
from typing import Any

from ray import tune

from cluster.checkpoints import Checkpoint
from env.errors import InputError, RunError
from env.numerics.streams import Days, Purpose
from env.policies.baselines import Parameters
from env.policies.learned import LearnedPolicy
from env.policies.tuning import fingerprint
from env.risk.scoring import score
from env.settings.spec import MarketSpec
from optmm.search.validation import checks_due, play

ASSIGNMENT, REPORT = "assignment", "report"
_IN_ONE_PROCESS = {"cluster.workers": 0, "cluster.learners": 0}


@dataclass(frozen=True)
class Start:
    """What all trials set out from. `teacher` holds the warm start's baseline, tuned once."""

    spec: MarketSpec
    teacher: Parameters

    def teacher_for(self, spec: MarketSpec) -> Parameters | None:
        """None if a trial's settings call for another."""
        ours, theirs = ((fingerprint(s), s.settings.warm_start.teacher) for s in (self.spec, spec))
        return self.teacher if ours == theirs else None


@dataclass(frozen=True)
class Assignment:
    """A trial to start, or with a checkpoint to continue."""

    number: int
    overrides: dict[str, Any]
    validation_days: int
    checks_done: int
    checkpoint: Checkpoint | None = field(repr=False)


@dataclass(frozen=True)
class Report:
    """What an iteration gave. `validation` is empty between checks."""

    checkpoint: Checkpoint
    training: dict[str, float]
    validation: dict[str, float]
    checks_done: int


class TrialRunner(tune.Trainable):
    """A step is an iteration. Its result is a Report, or why these settings cannot train."""

    def setup(self, config: dict[str, Any], start: bytes) -> None:
        # As bytes, because Ray would hand over read-only arrays, which Numba types apart.
        self._start: Start = pickle.loads(start)
        self._algorithm: Any = None
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self.cleanup()
        self._assignment: Assignment = new_config[ASSIGNMENT]
        self._checks_done = self._assignment.checks_done
        return True

    def step(self) -> dict[str, Any]:
        try:
            return {REPORT: self._advance()}
        except (InputError, RunError) as error:
            return {REPORT: str(error)}

    def cleanup(self) -> None:
        if self._algorithm is not None:
            self._algorithm.stop()
            self._algorithm = None

    def _advance(self) -> Report:
        # Only here, so that the driver never pays for RLlib and torch.
        from rllib_ext.algorithm import MarketMakingConfig
        from rllib_ext.metrics.log import metrics_row

        if self._algorithm is None:
            spec = self._start.spec.with_overrides(self._assignment.overrides | _IN_ONE_PROCESS)
            self._algorithm = MarketMakingConfig().market(spec).build_algo()
            if self._assignment.checkpoint is None:
                self._algorithm.warm_start(self._start.teacher_for(spec))
            else:
                self._algorithm.restore_checkpoint(self._assignment.checkpoint)
        # A kill may have fallen between a checkpoint and the record of its score.
        training = {} if self._owes_a_check() else metrics_row(self._algorithm.train())
        validation = self._validate() if self._owes_a_check() else {}
        self._checks_done = self._checks_due()
        return Report(self._algorithm.to_checkpoint(), training, validation, self._checks_done)

    def _checks_due(self) -> int:
        settings = self._algorithm.market.spec.settings
        return checks_due(self._algorithm.iteration, settings.run.iterations)

    def _owes_a_check(self) -> bool:
        return self._checks_due() > self._checks_done

    def _validate(self) -> dict[str, float]:
        settings, assignment = self._start.spec.settings, self._assignment
        days = Days(settings.run.seed, Purpose.VALIDATION, 0, range(assignment.validation_days))
        policy = LearnedPolicy(self._algorithm.module_state())
        played = play(self._start.spec, assignment.overrides, policy, days)
        return {
            "score": score(played["pnl"], settings.score),
            "pnl_mean": float(played["pnl"].mean()),
            "arbitrage_share": float(played["arbitrage"].sum() / played["steps"].sum()),
        }
