"""PPO on whole days as arrays. It is an RLlib algorithm, and so also a Tune trainable."""

import contextlib
import functools
import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.training_data import TrainingData
from ray.rllib.utils import metrics as keys

from cluster.logs import BackgroundWriter, LogWriter
from cluster.patching import replaced
from cluster.run_folder import RunFolder
from env.numerics.arrays import Floats32
from env.numerics.streams import Days, Purpose
from env.policies.baselines import Parameters, find_baseline
from env.policies.rollout import Policy, Rollout, join
from env.policies.tuning import parameters_of
from rllib_ext import data_parallel, pathwise, warm_start
from rllib_ext.algorithm_config import MarketMakingConfig
from rllib_ext.callback import MarketMakingCallback
from rllib_ext.config import days_a_runner
from rllib_ext.episodes import wants_episodes
from rllib_ext.learner import COLUMNS, as_batch
from rllib_ext.metrics.iteration import MARKET_RESULTS, DaysReport, report_days
from rllib_ext.metrics.log import MetricsLog
from rllib_ext.module import MarketMakerModule
from rllib_ext.objectives.objective_learner import ModuleState
from rllib_ext.orders import Order, Sample, days_to_log, days_together, split_order
from rllib_ext.ppo.advantages import normalised
from rllib_ext.registration import seed_of
from rllib_ext.resumable import ResumablePPO, copied
from rllib_ext.seeding import global_generators_from
from rllib_ext.subclasses import overridden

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
        self._market_results: dict[str, float] | None = None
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
            warm_start.fit_shortcut(module, teacher, seen.observations)
        with global_generators_from(Days(seed_of(self.config), Purpose.WARM_START, 1, range(1))):
            result = warm_start.imitate(module, market, teacher, seen.observations)
        self._start_from(self._marked(module.get_state()), seen)
        return result

    def step(self) -> dict[str, Any]:
        """Where they can, the market's many metrics pass RLlib's slow logger by."""
        market: dict[str, float] = {}
        with replaced(self, "_market_results", None if self._shares_its_logger else market):
            result = super().step()
        if market:
            result[keys.ENV_RUNNER_RESULTS][MARKET_RESULTS] = market
        return result

    def training_step(self) -> None:
        if not self._is_warm:
            self._start()
        iteration = self.iteration + 1
        if self._learners_can_sample and not self._is_pathwise(iteration):
            self._iterate_on_learners(iteration)
            return
        state = self.module_state()
        with self._logging_meanwhile():
            with self.metrics.log_time((keys.TIMERS, keys.ENV_RUNNER_SAMPLING_TIMER)):
                samples = self.sample_days(iteration, state)
            with self.metrics.log_time((keys.TIMERS, keys.LEARNER_UPDATE_TIMER)):
                self.learn_from(iteration, samples, state)

    def learn_from(self, iteration: int, samples: list[Sample], sampled_with: ModuleState) -> None:
        """Report the samples, update the networks, and then the multipliers."""
        columns = join([sample.columns for sample in samples])
        days = join([sample.summary for sample in samples])
        self._report(report_days(self.market, days))
        if logged := [sample.metrics for sample in samples if sample.metrics]:
            self.metrics.aggregate(logged, key=keys.ENV_RUNNER_RESULTS)
        shuffle, is_pathwise = self._shuffle(iteration), self._is_pathwise(iteration)
        updated = self._climb(columns, shuffle) if is_pathwise else self._ppo(columns, shuffle)
        self._objective.update(days, columns, sampled_with, updated)
        if is_pathwise or self._objective.has_multipliers:
            self._adopt(self._objective.with_dual_head(updated))
        else:  # the learners hold these weights already
            self.env_runner.load(updated)

    def sample_days(self, iteration: int, state: ModuleState) -> list[Sample]:
        """One iteration's days, in blocks, on the runners or here."""
        whole, runners = self._order(iteration, state), max(self.config.num_env_runners, 1)
        orders = [*split_order(whole, runners, self.market.spec.settings, self._users_block_days())]
        if self._fan_out is None:
            samples = [self.env_runner.sample_days(order) for order in orders]
        else:
            samples = self._fan_out.run(lambda to, order: to.sample_days.remote(order), orders)
        if self._log_writer is not None:
            self._log_writer.deliver(part for sample in samples for part in sample.undelivered)
        return samples

    @contextlib.contextmanager
    def _logging_meanwhile(self) -> Iterator[None]:
        """Days that are sampled in this process have their logs stored by the block's end."""
        if self._log_writer is None or self._fan_out is not None:
            yield
            return
        background = BackgroundWriter(self._log_writer)
        try:
            with replaced(self, "_log_writer", background):
                yield
        finally:
            undelivered = background.finish()
        background.deliver(undelivered)

    @functools.cached_property
    def _learners_can_sample(self) -> bool:
        """Whether there are learners and no workers, and no user's code needs the samples."""
        config = self.config
        if config.num_env_runners or not config.num_learners:
            return False
        if config.num_learners * days_together(self.market.spec.settings) > self.days_per_iteration:
            logger.warning(
                "There are too few days for every learner to sample its own, so the driver samples "
                "them all. Raise rollout.days."
            )
            return False
        own_stages = overridden(config.algo_class, MarketMakingPPO) & {"sample_days", "learn_from"}
        if own_stages or wants_episodes(self.env_runner):
            return False
        return all(self._on_learners(lambda learner: learner.can_use_kernels()))

    def _iterate_on_learners(self, iteration: int) -> None:
        iterate = functools.partial(data_parallel.iterate, assignment=self._assignment(iteration))
        answers = self._on_learners(iterate)
        outcome: data_parallel.Outcome = answers[0][0]
        self._learner_state = outcome.state
        self._objective.restore(outcome.objective)
        self.env_runner.load(outcome.state.module)
        if self._log_writer is not None:
            self._log_writer.deliver(part for _, undelivered in answers for part in undelivered)
        self._report(outcome.report)
        self.metrics.aggregate([outcome.learner_results], key=keys.LEARNER_RESULTS)
        seconds = {
            keys.ENV_RUNNER_SAMPLING_TIMER: outcome.sampling_seconds,
            keys.LEARNER_UPDATE_TIMER: outcome.learning_seconds,
        }
        self.metrics.log_dict(seconds, key=keys.TIMERS, reduce="ema")

    def _assignment(self, iteration: int) -> data_parallel.Assignment:
        return data_parallel.Assignment(
            self._order(iteration, {}),
            self._users_block_days(),
            self._objective.arrays(),
            self._shuffle(iteration),
            self._timesteps(iteration),
        )

    def _order(self, iteration: int, state: ModuleState) -> Order:
        """For all of an iteration's days."""
        count = self.days_per_iteration
        indices = range((iteration - 1) * count, iteration * count)
        mirrored = self.market.spec.settings.rollout.mirrored
        days = Days(seed_of(self.config), Purpose.TRAINING, iteration, indices, mirrored)
        logged, objective = days_to_log(days, self.market.spec.settings), self._objective.objective
        return Order(days, logged, state, self.penalty_weights, objective, self._log_writer)

    def _users_block_days(self) -> int | None:
        side_by_side = self.config.num_envs_per_env_runner
        return None if side_by_side == days_a_runner(self.market.spec.settings) else side_by_side

    def _shuffle(self, iteration: int) -> Days:
        return Days(seed_of(self.config), Purpose.LEARNER, iteration, range(1))

    def _is_pathwise(self, iteration: int) -> bool:
        return iteration <= pathwise.iterations_of(self.config, self.market.spec.settings)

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

    @functools.cached_property
    def _shares_its_logger(self) -> bool:
        """Whether a user's subclass or function may read the metrics there, or add to them."""
        config = self.config
        hooks = (value for name, value in vars(config).items() if name.startswith("callbacks_on_"))
        is_ours = type(self) is MarketMakingPPO and config.callbacks_class is MarketMakingCallback
        return not is_ours or any(hooks) or config.custom_evaluation_function is not None

    def _report(self, days: DaysReport) -> None:
        log, steps, where = self.metrics.log_dict, days.steps, keys.ENV_RUNNER_RESULTS
        if self._market_results is None:
            log(days.market, key=(where, MARKET_RESULTS), window=1)
        else:
            self._market_results |= days.market
        log({keys.EPISODE_RETURN_MEAN: days.mean_return}, key=where, window=1)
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
        results = self._change_learners(lambda learner: learner.note_update(terms, timesteps))
        self.metrics.aggregate(results, key=keys.LEARNER_RESULTS)
        return self._marked(module.get_state())

    def _ppo(self, columns: Mapping[str, Floats32], shuffle: Days) -> ModuleState:
        advantages = {Columns.ADVANTAGES: normalised(columns[Columns.ADVANTAGES])}
        batch = as_batch({name: columns[name] for name in COLUMNS} | advantages)
        timesteps = self._timesteps(shuffle.iteration)
        results = self._change_learners(
            lambda learner: learner.update(
                training_data=TrainingData(batch), timesteps=timesteps, shuffle=shuffle
            )
        )
        self.metrics.aggregate(results, key=keys.LEARNER_RESULTS)
        return self.module_state()
