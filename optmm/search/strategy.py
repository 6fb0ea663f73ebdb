"""Which settings to try (Optuna's TPE), and which trials to stop (Tune's ASHA).

Both are rebuilt from the records, so a search continues without unpickling anything.
"""

from collections.abc import Sequence

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState
from ray.tune.schedulers import ASHAScheduler

from optmm.search.records import TrialRecord
from optmm.search.space import Point, Space
from optmm.search.validation import CHECKS

_RANDOM_TRIALS = 6


def propose(space: Space, trials: Sequence[TrialRecord], seed: int) -> Point:
    """The point for the next trial."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    (own_seed,) = np.random.SeedSequence(seed, spawn_key=[len(trials)]).generate_state(1)
    sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=int(own_seed))
    study = optuna.create_study(direction="maximize", sampler=sampler)
    distributions = {each.name: each.distribution for each in space.dimensions}
    ended = [trial for trial in trials if trial.point and trial.status != "running"]
    study.add_trials(_as_optuna_trial(trial, distributions) for trial in ended)
    return study.ask(distributions).params


def _as_optuna_trial(trial: TrialRecord, distributions: dict) -> FrozenTrial:
    # TPE would ignore a failed trial and try it again. Pruned before any score, it ranks last.
    scores = [] if trial.status == "failed" else trial.scores
    is_complete = trial.status == "complete"
    return optuna.trial.create_trial(
        state=TrialState.COMPLETE if is_complete else TrialState.PRUNED,
        value=scores[-1] if is_complete else None,
        params=trial.point,
        distributions=distributions,
        intermediate_values=dict(zip(CHECKS, scores, strict=False)),
    )


class Halving:
    """A trial goes on only while it is in the better half of those that have come as far."""

    def __init__(self, trials: Sequence[TrialRecord]) -> None:
        self._asha = ASHAScheduler(
            "check", "score", "max", max_t=CHECKS[-1], grace_period=CHECKS[0], reduction_factor=2
        )
        for trial in trials:
            self.passes(trial, first_new=0)

    def passes(self, trial: TrialRecord, first_new: int) -> bool:
        """Enter a trial's scores from the one at `first_new`, and say whether it should go on."""
        self._asha.on_trial_add(None, trial)
        decisions = [
            self._asha.on_trial_result(None, trial, {"check": check, "score": score})
            for check, score in list(zip(CHECKS, trial.scores, strict=False))[first_new:]
        ]
        return ASHAScheduler.STOP not in decisions
