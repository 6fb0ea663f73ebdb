"""The state to explain: a typical one, or one from the step log."""

import bisect
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from env.errors import InputError
from env.markets.live.board import QuoteInputs
from env.numerics.arrays import Floats32
from env.numerics.streams import Days, Purpose
from env.policies.rollout import Rollout, run_days
from env.pricing.essvi import Surface
from optmm.runs.stored_run import StoredRun

_SAMPLED_STEPS, _FEWEST_DAYS, _MOST_DAYS = 25_000, 2, 128
_MOST_EPISODES = 12  # on a venue, where each is played again for every control


class State(NamedTuple):
    """One step of one day: what the quotes depend on, and what the policy saw."""

    now: QuoteInputs
    fair: Surface  # this and the estimate have no slices on a venue
    net_delta: float  # on the desk, the book's before the hedge
    observation: Floats32
    logged: dict[str, Any] | None  # its iteration and day, and the controls that were taken


def sampled_days(run: StoredRun) -> Days:
    """The first of the days that `optmm evaluate` plays."""
    most = _MOST_EPISODES if run.spec.venue else _MOST_DAYS
    days = min(max(_SAMPLED_STEPS // run.market.steps, _FEWEST_DAYS), most)
    return Days(0, Purpose.EVALUATION, 0, range(days))


def sample_days(run: StoredRun) -> Rollout:
    """The policy's own states on them."""
    return run_days(run.market, run.policy, sampled_days(run))


def typical_state(sample: Rollout) -> State:
    """The state that is nearest to the median, with each observation in its own deviations."""
    observations = sample.observations
    spread = observations.std((0, 1), dtype=np.float64)
    offsets = (observations - np.median(observations, (0, 1))) / np.where(spread > 0, spread, 1.0)
    at = np.unravel_index(np.square(offsets).sum(-1).argmin(), sample.records.shape)
    return _state(sample.records[at], observations[at], logged=None)


def logged_state(run: StoredRun, day: int | None, step: int | None) -> State:
    """A state from the step log: by default, the middle step of its last day."""
    steps, parts = run.market.steps, [f"steps/{name}" for name in run.folder.list("steps")]
    step = steps // 2 if step is None else step
    if not 0 <= step < steps:
        raise InputError(f"--step {step}: a day's steps run from 0 to {steps - 1}.")
    if not parts:
        raise InputError(
            f"{run.folder.describe('steps')} holds no steps: see the setting log.step_days. "
            "Without --day and --step, a typical state is explained."
        )

    @cache
    def days_in(part: str) -> list[int]:
        return np.unique(run.folder.read_table(part, ["day"])["day"]).tolist()

    day = days_in(parts[-1])[-1] if day is None else day
    index = max(bisect.bisect_right(parts, day, key=lambda part: days_in(part)[0]) - 1, 0)
    if day not in days_in(parts[index]):
        nearby = [each for part in parts[index : index + 2] for each in days_in(part)]
        nearest = min(nearby, key=lambda each: abs(each - day))
        raise InputError(f"--day {day} is not in the step log. The nearest day that is: {nearest}.")

    names = run.market.actions.names
    surfaces = [f"{of}_{name}" for of in ("estimate", "fair") for name in Surface._fields]
    columns = ["iteration", "day", "step", "spot", "observation", *names]
    columns += [] if run.spec.venue else ["net_delta", *surfaces]
    table = run.folder.read_table(parts[index], columns)
    rows = table.filter((table["day"].to_numpy() == day) & (table["step"].to_numpy() == step))
    if rows.num_rows != 1:
        raise InputError(f"{run.folder.describe(parts[index])} is damaged: a step is missing.")
    (row,) = rows.to_pylist()
    logged = {"iteration": row["iteration"], "day": day, "controls": {n: row[n] for n in names}}
    return _state(row, np.array(row["observation"], np.float32), logged)


def _state(row: Any, observation: Floats32, logged: dict[str, Any] | None) -> State:
    if "net_delta" not in (row if isinstance(row, dict) else row.dtype.names):
        none = Surface(*np.empty((3, 0)))
        return State(
            QuoteInputs(int(row["step"]), float(row["spot"]), none), none, 0.0, observation, logged
        )
    estimate, fair = (
        Surface(*np.array([row[f"{of}_{name}"] for name in Surface._fields]))
        for of in ("estimate", "fair")
    )
    now = QuoteInputs(int(row["step"]), float(row["spot"]), estimate)
    return State(now, fair, float(row["net_delta"]), observation, logged)
