"""The config of our algorithm."""

import dataclasses
import math
from typing import Any, Self

from ray.rllib.algorithms.ppo import PPOConfig

from env.markets.kinds import make_market
from env.settings.spec import MarketSpec
from rllib_ext import pathwise
from rllib_ext.config import configure
from rllib_ext.keep_callback import KeepsOurCallback
from rllib_ext.learner import MarketMakingLearner, with_our_learner
from rllib_ext.module import MarketMakerModule, module_spec
from rllib_ext.refusals import refuse_ignored_options
from rllib_ext.registration import spec_of
from rllib_ext.runner import ColumnarEnvRunner


class MarketMakingConfig(KeepsOurCallback, PPOConfig):
    """PPO's config, for our algorithm, runner and learner.

    Each of RLlib's options is honoured, or `validate` refuses it by name and says what to use
    instead. A user's callbacks run after ours, and a user's RLModule or Learner runs in torch.

    >>> from env.markets.inputs import make_spec
    >>> algorithm = MarketMakingConfig().market(make_spec("paper")).training(lr=1e-3).build_algo()
    """

    lr: Any
    _rl_module_spec: Any

    def __init__(self, algo_class: type | None = None) -> None:
        from rllib_ext.algorithm import MarketMakingPPO  # which imports this module

        super().__init__(algo_class=algo_class or MarketMakingPPO)
        self.env_runner_cls = ColumnarEnvRunner
        self.gym_env_vectorize_mode = "vector_entry_point"
        self.normalize_actions = False
        # Each order carries the runner's whole state, and a round trip could wait on a stuck one.
        self._dont_auto_sync_env_runner_states = True

    def market(self, spec: MarketSpec) -> Self:
        """Take the env, the module and PPO's values from a spec. Later calls may change them."""
        stage = pathwise.stage_of(spec.settings)
        return configure(self, spec, stage.ppo_rate_factor if stage.iterations else 1.0)

    def validate(self) -> None:
        """Also refuse, as an InputError, every option that training would ignore."""
        if not self.in_evaluation:  # which samples as RLlib does
            self._fit_to_own_parts()
            if self._validate_config:
                refuse_ignored_options(self, MarketMakingConfig())
        # RLlib holds a minibatch to one learner's batch, but ours is shared by all of them.
        whole = self.minibatch_size
        self.__dict__["minibatch_size"] = whole and math.ceil(whole / max(self.num_learners, 1))
        try:
            super().validate()
        finally:
            self.__dict__["minibatch_size"] = (
                whole  # not by attribute, which a frozen config refuses
            )

    @property
    def learner_class(self) -> type:
        return with_our_learner(super().learner_class)

    def get_default_learner_class(self) -> type:
        return MarketMakingLearner

    def validate_train_batch_size_vs_rollout_fragment_length(self) -> None:
        """A batch is always whole days, however many runners share them."""

    def _fit_to_own_parts(self) -> None:
        """Amend what `market` set, for a module or a Learner that was given after it."""
        if self._is_frozen:
            return
        spec, given = spec_of(self), self._rl_module_spec
        if issubclass(getattr(given, "module_class", None) or object, MarketMakerModule):
            ours = module_spec(make_market(spec)).model_config
            model_config = ours | (given._get_model_config() or {})
            self._rl_module_spec = dataclasses.replace(given, model_config=model_config)
        settings, stage = spec.settings, pathwise.stage_of(spec.settings)
        is_skipped = stage.iterations and not pathwise.iterations_of(self, settings)
        if is_skipped and pathwise.has_rates(self, settings, stage.ppo_rate_factor):
            ends = zip(self.lr, settings.ppo.learning_rate, strict=True)
            self.lr = [[step, rate] for (step, _), rate in ends]
