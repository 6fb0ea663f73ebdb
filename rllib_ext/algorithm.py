"""PPO on whole days as arrays. It is an RLlib algorithm, and so also a Tune trainable."""

import logging
from collections.abc import Mapping

import numpy as np
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.utils import metrics as keys

from cluster.logs import LogWriter
from cluster.run_folder import RunFolder
from env.numerics.arrays import Floats, Floats32
from env.numerics.streams import Days, Purpose
from env.policies.baselines import Parameters, find_baseline
from env.policies.rollout import Policy, Rollout, join
from env.policies.tuning import parameters_of
from rllib_ext import pathwise, warm_start
from rllib_ext.algorithm_config import MarketMakingConfig
from rllib_ext.config import days_a_runner
from rllib_ext.learner import COLUMNS, as_batch
from rllib_ext.metrics.iteration import MARKET_RESULTS, iteration_metrics
from rllib_ext.metrics.log import MetricsLog
from rllib_ext.module import MarketMakerModule
from rllib_ext.objectives.objective_learner import ModuleState
from rllib_ext.orders import Order, Sample, blocks_of
from rllib_ext.ppo.advantages import normalised
from rllib_ext.registration import seed_of
from rllib_ext.resumable import ResumablePPO, copied
from rllib_ext.seeding import global_generators_from

__all__ = ["MarketMakingConfig", "MarketMakingPPO"]

logger = logging.getLogger("optmm")


class MarketMakingPPO(ResumablePPO):
    """An iteration samples whole days, updates the networks, and then the multipliers.

    The warm start comes before the first, unless weights were set. The callback sets
    `penalty_weights`.
    """

    @classmethod
    def get_default_config(cls) -> MarketMakingConfig:
        return MarketMakingConfig()

    def setup(self, config: PPOConfig) -> None:
        self.metrics_log: MetricsLog | None = None
        self._log_writer: LogWriter | None = None
        super().setup(config)
        self._runner_as_built = copied(self.env_runner.module.get_state())

    def log_to(self, folder: RunFolder) -> None:
        """Write metrics, days and steps to a run folder, from the next iteration on."""
        self._log_writer = LogWriter(folder)
        self.metrics_log = MetricsLog(folder, keep_iterations=self.iteration)

    def warm_start(self, tuned: Parameters | None = None) -> warm_start.WarmStartResult:
        """Fix the scaling and the units, and copy the teacher, whose parameters may be given."""
        market, module = self.market, self.env_runner.whole_module
        teacher, seen = self._watch_teacher(tuned)
        module.set_state(self.module_state())
        if isinstance(module, MarketMakerModule):
            warm_start.fit_scaling(module, market, seen.observations)
        with global_generators_from(Days(seed_of(self.config), Purpose.WARM_START, 1, range(1))):
            result = warm_start.imitate(module, market, teacher, seen.observations)
        self._start_from(self._marked(module.get_state()), seen)
        return result

    def training_step(self) -> None:
        if not self._is_warm:
            self._start()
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
        if logged := [sample.metrics for sample in samples if sample.metrics]:
            self.metrics.aggregate(logged, key=keys.ENV_RUNNER_RESULTS)
        shuffle = Days(seed_of(self.config), Purpose.LEARNER, iteration, range(1))
        is_pathwise = iteration <= pathwise.iterations_of(self.config, self.market.spec.settings)
        updated = self._climb(columns, shuffle) if is_pathwise else self._ppo(columns, shuffle)
        self._objective.update(days, columns, sampled_with, updated)
        self._adopt(self._objective.with_dual_head(updated))

    def sample_days(self, iteration: int, state: ModuleState) -> list[Sample]:
        """One iteration's days, in blocks, on the runners or here."""
        count, runners = self.days_per_iteration, max(self.config.num_env_runners, 1)
        indices = range((iteration - 1) * count, iteration * count)
        days = Days(seed_of(self.config), Purpose.TRAINING, iteration, indices)
        shared = (state, self.penalty_weights, self._objective.objective, self._log_writer)
        settings, side_by_side = self.market.spec.settings, self.config.num_envs_per_env_runner
        is_users = side_by_side != days_a_runner(settings)
        blocks = blocks_of(days, runners, settings, side_by_side if is_users else None)
        orders = [Order(block, logged, *shared) for block, logged in blocks]
        if self._fan_out is None:
            samples = [self.env_runner.sample_days(order) for order in orders]
        else:
            samples = self._fan_out.run(lambda to, order: to.sample_days.remote(order), orders)
        if self._log_writer is not None:
            self._log_writer.deliver(part for sample in samples for part in sample.undelivered)
        return samples

    def _start(self) -> None:
        """Warm-start, unless weights were set: on the learners, or else on `get_module()`."""
        state, runners = self.module_state(), self.env_runner.module.get_state()
        if all(self._on_learners(lambda learner: learner.is_as_built())):
            if all(np.array_equal(runners[name], self._runner_as_built[name]) for name in runners):
                self.warm_start()
                return
            state |= copied(runners)
        logger.info("Training starts from the weights that were set, with no warm start.")
        self._start_from(state, self._watch_teacher()[1])

    def _watch_teacher(self, tuned: Parameters | None = None) -> tuple[Policy, Rollout]:
        market, name = self.market, self.market.spec.settings.warm_start.teacher
        market.weights = self.penalty_weights
        teacher = find_baseline(market, name).build(market, tuned or parameters_of(market, name))
        return teacher, warm_start.watch_teacher(market, teacher)

    def _start_from(self, state: ModuleState, seen: Rollout) -> None:
        self._objective.measure_units(seen.records, self.config.gamma)
        self._adopt(self._objective.with_dual_head(state))
        self._is_warm = True

    def _report(self, days: Mapping[str, Floats]) -> None:
        log, steps = self.metrics.log_dict, int(days["steps"].sum())
        where = keys.ENV_RUNNER_RESULTS
        log(iteration_metrics(self.market, days), key=(where, MARKET_RESULTS), window=1)
        log({keys.EPISODE_RETURN_MEAN: float(days["reward"].mean())}, key=where, window=1)
        log({keys.NUM_ENV_STEPS_SAMPLED: steps}, key=where, reduce="sum")
        log({keys.NUM_ENV_STEPS_SAMPLED_LIFETIME: steps}, key=where, reduce="lifetime_sum")

    def _climb(self, columns: Mapping[str, np.ndarray], shuffle: Days) -> ModuleState:
        market, module = self.market, self.env_runner.whole_module
        module.set_state(self.module_state())
        (steps_so_far,) = self._timesteps(shuffle.iteration - 1).values()
        ascent = pathwise.ascent_of(self.config, market.spec.settings, steps_so_far)
        weights, objective = self.penalty_weights, self._objective.objective
        with global_generators_from(shuffle):
            terms = pathwise.climb(module, market, columns, weights, objective, shuffle, ascent)
        timesteps = self._timesteps(shuffle.iteration)
        results = self._on_learners(lambda learner: learner.note_update(terms, timesteps))
        self.metrics.aggregate(results, key=keys.LEARNER_RESULTS)
        return self._marked(module.get_state())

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
