"""Where our algorithm meets Ray."""

import logging
import tempfile
from collections.abc import Callable
from operator import methodcaller
from typing import Any, TypeVar

from ray.rllib.algorithms.ppo import PPO, PPOConfig
from ray.tune import Trainable

from cluster.fanout import FanOut
from env.errors import RunError
from env.markets.kinds import make_market
from rllib_ext import supervision
from rllib_ext.learner import LearnerState
from rllib_ext.local_mode import connect_if_needed, without_object_store
from rllib_ext.registration import spec_of

Result = TypeVar("Result")

_MOST_REPLACEMENTS = 3  # for one piece of work

logger = logging.getLogger("optmm")


class SupervisedPPO(PPO):
    """A PPO on a market that starts no stock Ray, waits for no actor for ever, and replaces lost
    learners."""

    learner_group: Any
    _config_as_dict: tuple[Any, dict[str, Any]] = (None, {})

    def setup(self, config: PPOConfig) -> None:
        self.market = make_market(spec_of(self.config))
        self._learner_state: LearnerState | None = None  # as of the last change that ended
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

    def get_auto_filled_metrics(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """RLlib would copy the whole config into every result anew, though it is frozen."""
        config, as_dict = self._config_as_dict
        if config is not self.config:
            self._config_as_dict = config, as_dict = self.config, self.config.to_dict()
        filled = Trainable.get_auto_filled_metrics(self, *args, **kwargs)
        return filled | {"config": dict(as_dict)} if "config" in filled else filled

    def _on_learners(self, function: Callable[[Any], Any]) -> list[Any]:
        return self._despite_losses(lambda group: supervision.on_each_learner(group, function))

    def _on_first_learner(self, function: Callable[[Any], Any]) -> Any:
        return self._despite_losses(lambda group: supervision.on_first_learner(group, function))

    def _change_learners(self, change: Callable[[Any], Any]) -> list[Any]:
        """As `_on_learners`, and then keep their new state for any that have to take over."""

        def change_and_keep(group: Any) -> list[Any]:
            results = supervision.on_each_learner(group, change)
            if group.is_remote:
                self._learner_state = supervision.on_first_learner(group, methodcaller("snapshot"))
            return results

        return self._despite_losses(change_and_keep)

    def _despite_losses(self, work: Callable[[Any], Result]) -> Result:
        """`work(learner_group)`. If a learner is lost, new ones redo it from the kept state."""
        replacements = 0
        while True:
            try:
                if replacements:
                    wait_seconds = self.market.spec.settings.cluster.wait_seconds
                    old = self.learner_group
                    self.learner_group = supervision.new_learners(self.config, old, wait_seconds)
                group, state = self.learner_group, self._learner_state
                with supervision.learners_answer_within(group, self.config.sample_timeout_s):
                    if replacements and state is not None:
                        supervision.on_each_learner(group, methodcaller("take_over", state))
                    return work(group)
            except supervision.LearnerLostError as loss:
                if replacements == _MOST_REPLACEMENTS:
                    raise RunError(
                        f"{loss} Replacing the learners has not helped. Continue with --resume."
                    ) from None
                logger.warning("%s New learners are taking over.", loss)
                replacements += 1

    def _setup_logdir(self) -> None:
        if self._storage:
            super()._setup_logdir()
        else:  # outside Tune nothing is written there, and RLlib would make ~/ray_results
            self._logdir = tempfile.gettempdir()
