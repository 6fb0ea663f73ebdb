"""Where our algorithm meets Ray."""

import tempfile
from contextlib import AbstractContextManager
from typing import Any

from ray.rllib.algorithms.ppo import PPO, PPOConfig

from cluster.fanout import FanOut
from env.markets.kinds import make_market
from rllib_ext import supervision
from rllib_ext.local_mode import connect_if_needed, without_object_store
from rllib_ext.registration import spec_of


class SupervisedPPO(PPO):
    """A PPO on a market that starts no stock Ray, and that waits for no actor for ever."""

    def setup(self, config: PPOConfig) -> None:
        self.market = make_market(spec_of(self.config))
        connect_if_needed(self.config)
        wait_seconds = self.market.spec.settings.cluster.wait_seconds
        with without_object_store(self.config), supervision.runners_start_within(wait_seconds):
            super().setup(config)
        runners = supervision.runners_of(self.env_runner_group)
        self._fan_out = FanOut(runners, self.config.sample_timeout_s) if runners else None

    def cleanup(self) -> None:
        supervision.end_actors(self)
        super().cleanup()

    def evaluate(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        with without_object_store(self.config):
            return super().evaluate(*args, **kwargs)

    def restore_from_path(self, *args: Any, **kwargs: Any) -> None:
        with without_object_store(self.config):
            super().restore_from_path(*args, **kwargs)

    def set_state(self, state: dict[str, Any]) -> None:
        with without_object_store(self.config):
            super().set_state(state)

    def _on_learners(self, function: Any) -> list[Any]:
        with self._learners_supervised():
            return self.learner_group._get_results(self.learner_group.foreach_learner(function))

    def _learners_supervised(self) -> AbstractContextManager[None]:
        return supervision.learners_answer_within(self.learner_group, self.config.sample_timeout_s)

    def _setup_logdir(self) -> None:
        if self._storage:
            super()._setup_logdir()
        else:  # outside Tune nothing is written there, and RLlib would make ~/ray_results
            self._logdir = tempfile.gettempdir()
