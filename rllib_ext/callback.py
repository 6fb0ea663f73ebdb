"""The callback. It serves our algorithm, and also stock algorithms with stock runners."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns

from env.markets.records import scalar_names
from env.numerics.streams import Purpose
from env.risk.weights import Weights, progress_at, weights_at
from env.settings.actions import RAW_LIMIT
from rllib_ext.metrics.iteration import MARKET_RESULTS
from rllib_ext.metrics.log import metrics_row
from rllib_ext.registration import seed_of, spec_of

_DAYS_A_WORKER = 2**20

logger = logging.getLogger("optmm")


class MarketMakingCallback(RLlibCallback):
    """Anneals the lambdas and the scenario count on every runner, and reports the market's metrics.

    The metrics are under `env_runners/market`. Where the algorithm has a `metrics_log`, they also
    become a row of metrics.parquet.
    """

    def on_algorithm_init(self, *, algorithm: Any, **kwargs: Any) -> None:
        self._settings = spec_of(algorithm.config).settings
        _warn_of_rescaled_raw_actions(algorithm)
        self._anneal(algorithm)

    def on_checkpoint_loaded(self, *, algorithm: Any, **kwargs: Any) -> None:
        self._anneal(algorithm)

    def on_env_runners_recreated(self, *, algorithm: Any, **kwargs: Any) -> None:
        self._anneal(algorithm)

    def on_train_result(self, *, algorithm: Any, result: dict[str, Any], **kwargs: Any) -> None:
        if (metrics_log := getattr(algorithm, "metrics_log", None)) is not None:
            metrics_log.append(metrics_row(result))
        self._anneal(algorithm)

    def on_sample_end(
        self, *, env_runner: Any, metrics_logger: Any, samples: Sequence[Any], **kwargs: Any
    ) -> None:
        """Report the means of stock sampling, which has a dict a step."""
        if getattr(env_runner, "is_sampling_days", False):  # our algorithm reports these itself
            return
        infos = [info for episode in samples for info in episode.get_infos() if "reward" in info]
        if not infos:
            return
        names = scalar_names(env_runner.env.unwrapped.market.record)
        means = {name: float(np.mean([info[name] for info in infos])) for name in names}
        means["pnl_adjusted"] = means["reward"]
        gaussians = [
            each.get_extra_model_outputs(Columns.ACTION_DIST_INPUTS)
            for each in samples
            if len(each) and Columns.ACTION_DIST_INPUTS in each.extra_model_outputs
        ]
        if gaussians:  # there are none while an off-policy algorithm acts at random
            log_stds = np.split(np.concatenate(gaussians), 2, axis=1)[1]
            means["action_std"] = float(np.exp(log_stds).mean())
        metrics_logger.log_dict(means, key=MARKET_RESULTS, reduce="mean")

    def _anneal(self, algorithm: Any) -> None:
        iteration = algorithm.iteration + 1
        weights = weights_at(self._settings, progress_at(self._settings, iteration))
        groups = {Purpose.VALIDATION: algorithm.eval_env_runner_group}
        if hasattr(algorithm, "penalty_weights"):
            # Ours sends them with each block of days, which also reaches a runner that restarts.
            algorithm.penalty_weights = weights
        else:
            groups[Purpose.TRAINING] = algorithm.env_runner_group
        seed = seed_of(algorithm.config)
        for purpose, group in groups.items():
            if group is not None:
                group.foreach_env_runner(
                    lambda runner, use=purpose: _prepare(runner, weights, seed, use, iteration)
                )


def _warn_of_rescaled_raw_actions(algorithm: Any) -> None:
    _, actions = algorithm.spaces[DEFAULT_MODULE_ID]
    if algorithm.config.normalize_actions and actions.high.max() == RAW_LIMIT:
        logger.warning(
            "normalize_actions stretches [-1, 1] over the raw actions' ±%g, so nearly every "
            'control will be at a bound. Use configure(config, spec, action_space="unit").',
            RAW_LIMIT,
        )


def _prepare(runner: Any, weights: Weights, seed: int, purpose: Purpose, iteration: int) -> None:
    if runner.env is not None:
        vector_env = runner.env.unwrapped
        vector_env.market.weights = weights
        # RLlib's seed + worker index would give neighbouring seeds the same days.
        vector_env.pin_days(seed, purpose, iteration, (runner.worker_index or 0) * _DAYS_A_WORKER)
