"""Ends a run once its score on validation days has stopped improving."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cluster.checkpoints import Checkpoint
from env.markets.base import Market
from env.numerics.streams import Days, Purpose
from env.policies.rollout import Policy, play_days
from env.risk.scoring import score

_MOST_DAYS = 512
_KEY = "validation_scores"


@dataclass
class Patience:
    """The checkpoints' scores so far. Each checkpoint holds them, so a resumed run ends alike."""

    allowed: int | None
    scores: list[float] = field(default_factory=list)

    @classmethod
    def after(cls, checkpoint: Checkpoint | None, allowed: int | None) -> Self:
        return cls(allowed, list(checkpoint.state.get(_KEY, ())) if checkpoint else [])

    @property
    def is_spent(self) -> bool:
        """Whether the last `allowed` scores have all failed to beat an earlier one.

        >>> Patience(2, [1.0, 3.0, 2.0]).is_spent, Patience(2, [1.0, 3.0, 2.0, 3.0]).is_spent
        (False, True)
        """
        if self.allowed is None or not self.scores:
            return False
        return int(np.argmax(self.scores)) < len(self.scores) - self.allowed

    def judge(self, market: Market, policy: Policy) -> None:
        """Add this policy's score. The days are always the same."""
        settings = market.spec.settings
        count = min(settings.evaluation.days, _MOST_DAYS)
        days = Days(settings.run.seed, Purpose.VALIDATION, 0, range(count))
        self.scores.append(score(play_days(market, policy, days)["pnl"], settings.score))

    def kept_in(self, checkpoint: Checkpoint) -> Checkpoint:
        state = checkpoint.state | {_KEY: self.scores}
        return replace(checkpoint, state=state) if self.scores else checkpoint
