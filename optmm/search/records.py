"""search.json: what is searched, and how each trial has gone."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError

from cluster.run_folder import SEARCH_FILE, RunFolder
from env.errors import InputError, first_problem

SEARCH_FORMAT = 1


class TrialRecord(BaseModel):
    """Trial 0 is the start: it changes no setting, and always trains to the end."""

    number: int
    point: dict[str, int | float] | None
    overrides: dict[str, Any]
    status: Literal["running", "stopped", "complete", "failed"] = "running"
    iteration: int = 0
    scores: list[float] = []
    validation: dict[str, float] = {}
    failure: str | None = None

    @property
    def trial_id(self) -> str:
        return f"{self.number:03d}"


class Confirmation(BaseModel):
    """The winner on other days. `lead` is its score less the start's, with a 95% interval."""

    trial: int
    days: int
    score: float
    lead: dict[str, float] | None


class SearchRecord(BaseModel):
    format: int = SEARCH_FORMAT
    space: dict[str, Any]
    validation_days: int
    trial_count: int
    trials: list[TrialRecord] = []
    confirmation: Confirmation | None = None

    @classmethod
    def read(cls, folder: RunFolder) -> Self:
        if not folder.exists(SEARCH_FILE):
            raise InputError(f"{folder.describe()} holds no search: {SEARCH_FILE} is missing.")
        try:
            return cls.model_validate(folder.read_json(SEARCH_FILE, SEARCH_FORMAT))
        except ValidationError as error:
            source = folder.describe(SEARCH_FILE)
            raise InputError(f"{source} is damaged: {first_problem(error)}.") from None

    def write(self, folder: RunFolder) -> None:
        folder.write_json(SEARCH_FILE, self.model_dump(mode="json"))

    @property
    def trials_left(self) -> int:
        return self.trial_count - sum(trial.status != "running" for trial in self.trials)

    def ranked(self) -> list[TrialRecord]:
        """Best first: by how far a trial got, then by its last score. Ties go to the earlier."""
        return sorted(
            self.trials, key=lambda trial: (len(trial.scores), trial.scores[-1:]), reverse=True
        )
