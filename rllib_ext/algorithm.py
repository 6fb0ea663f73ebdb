"""PPO on whole days as arrays. It is an RLlib algorithm, and so also a Tune trainable."""

import tempfile
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any, Self

import numpy as np
from ray.rllib.algorithms.ppo import PPO, PPOConfig
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.utils import metrics as keys

from cluster.checkpoints import Checkpoint
from cluster.fanout import FanOut
from cluster.logs import LogWriter
from cluster.run_folder import RunFolder
from env.markets.kinds import make_market
from env.numerics.arrays import Floats, Floats32
from env.numerics.streams import Days, Purpose
from env.policies.baselines import BASELINES, Parameters
from env.policies.rollout import join
from env.policies.tuning import parameters_of
from env.risk.weights import weights_at
from env.settings.spec import MarketSpec
from rllib_ext import pathwise, supervision, warm_start
from rllib_ext.config import configure
from rllib_ext.learner import COLUMNS, MarketMakingLearner, as_batch
from rllib_ext.local_mode import without_object_store
from rllib_ext.metrics.iteration import MARKET_RESULTS, iteration_metrics
from rllib_ext.metrics.log import MetricsLog
from rllib_ext.objectives.objective_learner import ModuleState, ObjectiveLearner
from rllib_ext.orders import Order, Sample, blocks_of
from rllib_ext.ppo.advantages import normalised
from rllib_ext.registration import seed_of, spec_of
from rllib_ext.runner import ColumnarEnvRunner

_OWN_STATE = "optmm"


class MarketMakingConfig(PPOConfig):
    """PPO's config, for our algorithm, runner and learner.

    >>> from env.markets.inputs import make_spec
    >>> algorithm = MarketMakingConfig().market(make_spec("paper")).training(lr=1e-3).build_algo()
    """

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class=algo_class or MarketMakingPPO)
        self.env_runner_cls = ColumnarEnvRunner
        # Each order carries the runner's whole state, and a round trip could wait on a stuck one.
        self._dont_auto_sync_env_runner_states = True

    def market(self, spec: MarketSpec) -> Self:
        """Take the env, the module and PPO's values from a spec. Later calls may change them."""
        stage = pathwise.stage_of(spec.settings)
        return configure(self, spec, stage.ppo_rate_factor if stage.iterations else 1.0)

    def get_default_learner_class(self) -> type:
        return MarketMakingLearner

    def validate_train_batch_size_vs_rollout_fragment_length(self) -> None:
        """A batch is always whole days, however many runners share them."""


class MarketMakingPPO(PPO):
    """An iteration samples whole days, updates the networks, and then the multipliers.

    The warm start comes before the first. The callback sets `penalty_weights`.
    """

    @classmethod
    def get_default_config(cls) -> MarketMakingConfig:
        return MarketMakingConfig()

    def setup(self, config: PPOConfig) -> None:
        self.market = make_market(spec_of(self.config))
        self.penalty_weights = weights_at(self.market.spec.settings, progress=0.0)
        self.metrics_log: MetricsLog | None = None
        self._log_writer: LogWriter | None = None
        self._objective = ObjectiveLearner(self.market)
        self._is_warm = False
        wait_seconds = self.market.spec.settings.cluster.wait_seconds
        with without_object_store(self.config), supervision.runners_start_within(wait_seconds):
            super().setup(config)
        runners = supervision.runners_of(self.env_runner_group)
        self._fan_out = FanOut(runners, self.config.sample_timeout_s) if runners else None

    def cleanup(self) -> None:
        supervision.end_actors(self)
        super().cleanup()

    @property
    def days_per_iteration(self) -> int:
        return max(round(self.config.total_train_batch_size / self.market.steps), 1)

    def log_to(self, folder: RunFolder) -> None:
        """Write metrics, days and steps to a run folder, from the next iteration on."""
        self._log_writer = LogWriter(folder)
        self.metrics_log = MetricsLog(folder, keep_iterations=self.iteration)

    def module_state(self) -> ModuleState:
        """A copy of the learner's weights and scaling."""
        with self._learners_supervised():
            state = self.learner_group.get_weights()[DEFAULT_MODULE_ID]
        return {name: np.array(values) for name, values in state.items()}

    def warm_start(self, tuned: Parameters | None = None) -> warm_start.WarmStartResult:
        """Fix the scaling and the units, and copy the teacher, whose parameters may be given."""
        market, module = self.market, self.env_runner.module
        market.weights = self.penalty_weights
        name = market.spec.settings.warm_start.teacher
        tuned = tuned or parameters_of(market, name)
        teacher = BASELINES[name].build(market, tuned)
        seen = warm_start.watch_teacher(market, teacher)
        module.set_state(self.module_state())
        warm_start.fit_scaling(module, market, seen.observations)
        result = warm_start.imitate(module, market, teacher, seen.observations)
        self._objective.measure_units(seen.records, self.config.gamma)
        self._adopt(self._objective.with_dual_head(module.arrays()))
        self._is_warm = True
        return result

    def training_step(self) -> None:
        if not self._is_warm:
            self.warm_start()
        iteration, state = self.iteration + 1, self.module_state()
        with self.metrics.log_time((keys.TIMERS, keys.ENV_RUNNER_SAMPLING_TIMER)):
            samples = self.sample_days(iteration, state)
        with self.metrics.log_time((keys.TIMERS, keys.LEARNER_UPDATE_TIMER)):
            self.learn_from(iteration, samples, state)

    def learn_from(self, iteration: int, samples: list[Sample], sampled_with: ModuleState) -> None:
        """Report the samples, update the networks, and then the multipliers."""
        columns = join([sample.columns for sample in samples])
        days = join([sample.summary for sample in samples])
        self._report(days)
        shuffle = Days(seed_of(self.config), Purpose.LEARNER, iteration, range(1))
        is_pathwise = pathwise.is_pathwise(self.market.spec.settings, iteration)
        updated = self._climb(columns, shuffle) if is_pathwise else self._ppo(columns, shuffle)
        self._objective.update(days, columns, sampled_with, updated)
        self._adopt(self._objective.with_dual_head(updated))

    def sample_days(self, iteration: int, state: ModuleState) -> list[Sample]:
        """One iteration's days, in blocks, on the runners or here."""
        count, runners = self.days_per_iteration, max(self.config.num_env_runners, 1)
        indices = range((iteration - 1) * count, iteration * count)
        days = Days(seed_of(self.config), Purpose.TRAINING, iteration, indices)
        shared = (state, self.penalty_weights, self._objective.objective, self._log_writer)
        blocks = blocks_of(days, runners, self.market.spec.settings)
        orders = [Order(block, logged, *shared) for block, logged in blocks]
        if self._fan_out is None:
            samples = [self.env_runner.sample_days(order) for order in orders]
        else:
            samples = self._fan_out.run(lambda to, order: to.sample_days.remote(order), orders)
        if self._log_writer is not None:
            self._log_writer.deliver(part for sample in samples for part in sample.undelivered)
        return samples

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
        self._on_learners(lambda learner: learner.restore_optimizer(optimizer, timesteps))
        self._objective.restore(checkpoint.part("objective"))
        self._is_warm = True
        self.metrics.log_dict(timesteps, key=keys.ENV_RUNNER_RESULTS, reduce="lifetime_sum")
        for callback in self.callbacks:
            callback.on_checkpoint_loaded(algorithm=self)

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        own: dict[str, Any] = {"is_warm": self._is_warm, "objective": self._objective.arrays()}
        own["penalty_weights"] = self.penalty_weights
        return super().get_state(*args, **kwargs) | {_OWN_STATE: own}

    def restore_from_path(self, *args: Any, **kwargs: Any) -> None:
        with without_object_store(self.config):
            super().restore_from_path(*args, **kwargs)

    def set_state(self, state: dict[str, Any]) -> None:
        with without_object_store(self.config):
            super().set_state(state)
        if own := state.get(_OWN_STATE):
            self._is_warm, self.penalty_weights = own["is_warm"], own["penalty_weights"]
            self._objective.restore(own["objective"])

    def _timesteps(self, iterations: int) -> dict[str, int]:
        steps = iterations * self.days_per_iteration * self.market.steps
        return {keys.NUM_ENV_STEPS_SAMPLED_LIFETIME: steps}

    def _report(self, days: Mapping[str, Floats]) -> None:
        log, steps = self.metrics.log_dict, int(days["steps"].sum())
        where = keys.ENV_RUNNER_RESULTS
        log(iteration_metrics(self.market, days), key=(where, MARKET_RESULTS), window=1)
        log({keys.EPISODE_RETURN_MEAN: float(days["reward"].mean())}, key=where, window=1)
        log({keys.NUM_ENV_STEPS_SAMPLED: steps}, key=where, reduce="sum")
        log({keys.NUM_ENV_STEPS_SAMPLED_LIFETIME: steps}, key=where, reduce="lifetime_sum")

    def _climb(self, columns: Mapping[str, np.ndarray], shuffle: Days) -> ModuleState:
        module, objective = self.env_runner.module, self._objective.objective
        module.set_state(self.module_state())
        terms = pathwise.climb(
            module, self.market, columns, self.penalty_weights, objective, shuffle
        )
        timesteps = self._timesteps(shuffle.iteration)
        results = self._on_learners(lambda learner: learner.note_update(terms, timesteps))
        self.metrics.aggregate(results, key=keys.LEARNER_RESULTS)
        return {name: values.copy() for name, values in module.arrays().items()}

    def _ppo(self, columns: Mapping[str, Floats32], shuffle: Days) -> ModuleState:
        advantages = {Columns.ADVANTAGES: normalised(columns[Columns.ADVANTAGES])}
        batch = as_batch({name: columns[name] for name in COLUMNS} | advantages)
        group = self.learner_group
        with self._learners_supervised():
            results = group.update(
                **({"batch": batch} if group.is_local else {"batches": [batch] * len(group)}),
                timesteps=self._timesteps(shuffle.iteration),
                shuffle=shuffle,
            )
        self.metrics.aggregate(results, key=keys.LEARNER_RESULTS)
        return self.module_state()

    def _adopt(self, state: ModuleState) -> None:
        modules = {DEFAULT_MODULE_ID: state}
        # Not through the group's own `set_weights`, which hides a learner's failure.
        self._on_learners(lambda learner: learner.set_state({COMPONENT_RL_MODULE: modules}))
        self.env_runner.module.set_state(state)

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
