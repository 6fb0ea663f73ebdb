"""What our algorithm carries from one iteration to the next, and how that is saved and restored."""

import copy
from collections.abc import Mapping
from functools import cached_property
from operator import methodcaller
from typing import Any

import numpy as np
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.utils import metrics as keys

from cluster.checkpoints import Checkpoint
from env.policies.rollout import Policy
from env.risk.weights import weights_at
from rllib_ext.objectives.objective_learner import ModuleState, ObjectiveLearner, carries_dual_head
from rllib_ext.orders import days_together
from rllib_ext.own_module import OWN_MODULE, is_tanh, policy_of
from rllib_ext.registration import spec_of
from rllib_ext.supervised import SupervisedPPO

_OWN_STATE = "optmm"


class ResumablePPO(SupervisedPPO):
    """Holds the weights, the optimizer and the multipliers, for our checkpoints and for RLlib's."""

    def setup(self, config: PPOConfig) -> None:
        self._is_warm = False
        self.penalty_weights = weights_at(spec_of(self.config).settings, progress=0.0)
        super().setup(config)

    @cached_property
    def _objective(self) -> ObjectiveLearner:
        module, settings = self.env_runner.whole_module, self.market.spec.settings
        return ObjectiveLearner(self.market, carries_dual_head(module, settings))

    @property
    def days_per_iteration(self) -> int:
        together = days_together(self.market.spec.settings)
        runs = round(self.config.total_train_batch_size / self.market.steps / together)
        return together * max(runs, 1)

    def module_state(self) -> ModuleState:
        """A copy of the learner's weights and scaling. Those of a user's module are marked so."""
        return self._marked(self._on_first_learner(methodcaller("module_state")))

    def policy(self) -> Policy:
        """Any module's deterministic policy as it stands, from observations to raw actions."""
        module = copy.deepcopy(self.env_runner.whole_module)
        module.set_state(self.module_state())
        return policy_of(module)

    def set_weights(self, weights: dict[str, Any]) -> None:
        """Take `{"default_policy": state}`. Given before training, it replaces the warm start."""
        self._adopt(self.module_state() | weights[DEFAULT_MODULE_ID])

    def to_checkpoint(self) -> Checkpoint:
        """All that the next iteration depends on, as arrays and JSON."""
        optimizer = self._on_learners(lambda learner: learner.optimizer_arrays())[0]
        parts = {
            "module": self.module_state(),
            "optimizer": optimizer,
            "objective": self._objective.arrays(),
        }
        arrays = {f"{part}/{name}": each for part in parts for name, each in parts[part].items()}
        return Checkpoint(arrays, {"iteration": self.iteration, "seconds": self._time_total})

    def restore_checkpoint(self, checkpoint: Checkpoint) -> None:
        """The inverse of `to_checkpoint`, on an algorithm that has not trained yet."""
        self._iteration = checkpoint.state["iteration"]
        self._time_total = checkpoint.state["seconds"]
        timesteps, optimizer = self._timesteps(self.iteration), checkpoint.part("optimizer")
        self._adopt(checkpoint.part("module"))
        self._change_learners(lambda learner: learner.restore_optimizer(optimizer, timesteps))
        self._objective.restore(checkpoint.part("objective"))
        self._is_warm = True
        self.metrics.log_dict(timesteps, key=keys.ENV_RUNNER_RESULTS, reduce="lifetime_sum")
        self._announce_checkpoint()

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        own: dict[str, Any] = {"is_warm": self._is_warm, "objective": self._objective.arrays()}
        own["penalty_weights"] = self.penalty_weights
        own["kl_penalty"] = self._on_learners(lambda learner: learner.penalty_arrays())[0]
        return super().get_state(*args, **kwargs) | {_OWN_STATE: own}

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        if own := state.get(_OWN_STATE):
            self._is_warm, self.penalty_weights = own["is_warm"], own["penalty_weights"]
            self._objective.restore(own["objective"])
            penalty, timesteps = own.get("kl_penalty", {}), self._timesteps(self.iteration)
            self._change_learners(lambda learner: learner.restore_schedules(penalty, timesteps))

    def _announce_checkpoint(self) -> None:
        functions = self.config.callbacks_on_checkpoint_loaded
        make_callback("on_checkpoint_loaded", self.callbacks, functions, kwargs={"algorithm": self})

    def _adopt(self, state: ModuleState) -> None:
        # Not through the group's own `set_weights`, which hides a learner's failure.
        self._change_learners(lambda learner: learner.adopt(state))
        self.env_runner.load(state)

    def _marked(self, state: Mapping[str, Any]) -> ModuleState:
        mark = {} if is_tanh(self.env_runner.whole_module) else {OWN_MODULE: np.ones(1, np.float32)}
        return copied(state) | mark

    def _timesteps(self, iterations: int) -> dict[str, int]:
        steps = iterations * self.days_per_iteration * self.market.steps
        return {keys.NUM_ENV_STEPS_SAMPLED_LIFETIME: steps}


def copied(state: Mapping[str, Any]) -> ModuleState:
    """The weights as arrays that share no memory with the module's."""
    return {name: np.array(values) for name, values in state.items()}
