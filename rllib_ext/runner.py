"""The columnar env runner: whole days as arrays, with no Python object a step."""

import contextlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import InferenceOnlyAPI
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

from cluster.logs import Dataset, Undelivered
from cluster.patching import replaced
from env.markets.base import Market
from env.markets.mixed import make_training_market
from env.numerics.arrays import Floats, Floats32
from env.numerics.layers import first_outputs
from env.numerics.streams import Days
from env.numerics.threads import thread_count
from env.policies.learned import LearnedPolicy
from env.policies.network import Network, layers_of
from env.policies.rollout import Policy, Rollout, join, run_days
from rllib_ext import pathwise
from rllib_ext.episodes import WatchedMarket, wants_episodes
from rllib_ext.metrics import tables as log_tables
from rllib_ext.metrics.monitors import monitor_days
from rllib_ext.orders import COST_AHEAD, Order, Sample, part_of
from rllib_ext.own_module import ModuleExplorer, is_tanh, policy_of
from rllib_ext.pieces import pieces_of
from rllib_ext.ppo.advantages import against_mirrors, discounted_sums, estimate_advantages
from rllib_ext.ppo.exploration import Explorer
from rllib_ext.quick_connectors import build_connectors_quickly
from rllib_ext.seeding import global_generators_from
from rllib_ext.threads import use_one_thread

_ROWS_IN_CACHE = 40


class ColumnarEnvRunner(SingleAgentEnvRunner):
    """Adds `sample_days`. RLlib's own `sample` still gives episodes, as its evaluation needs."""

    is_sampling_days = False

    def __init__(self, **arguments: Any) -> None:
        use_one_thread()
        build_connectors_quickly()
        # RLlib's seeding would load torch's compiler for this: a quarter of a runner's start.
        with replaced(torch, "use_deterministic_algorithms", lambda *_: None):
            super().__init__(**arguments)

    @cached_property
    def market(self) -> Market:
        """Apart from the env's, which may be in the middle of an episode."""
        return make_training_market(self.env.unwrapped.market.spec)

    @cached_property
    def whole_module(self) -> Any:
        """The module with its critic, which RLlib may leave out of a runner's."""
        if not isinstance(self.module, InferenceOnlyAPI):
            self.module.inference_only = False  # it lacks nothing, and the warm start trains it
            return self.module
        spaces = {DEFAULT_MODULE_ID: (self.module.observation_space, self.module.action_space)}
        return self.config.get_rl_module_spec(spaces=spaces, inference_only=False).build()

    def load(self, state: Mapping[str, Floats32]) -> None:
        """Take a copy of these weights."""
        for module in {self.module, self.whole_module}:
            module.set_state({name: values.copy() for name, values in state.items()})

    def sample_days(self, order: Order) -> Sample:
        """Play the days, estimate their advantages, and write their logs."""
        self.load(order.module_state)
        market, module, days = self.market, self.whole_module, order.days
        market.weights = order.weights
        # A user's module, callbacks or parts get the whole block at once, in this thread.
        weights = module.arrays() if is_tanh(module) else None
        is_ours = weights is not None and market.is_thread_safe() and not wants_episodes(self)
        played = market.map(
            lambda own, piece: self._sample_piece(own, order, piece, weights),
            _pieces(market, days) if is_ours else [days],
        )
        samples, step_tables = zip(*played, strict=True)
        columns = join([each.columns for each in samples])
        summary = join([each.summary for each in samples])
        undelivered = list(samples[0].undelivered)
        if steps := [table for table in step_tables if table is not None]:
            undelivered += _write_log(order, "steps", pa.concat_tables(steps))
        undelivered += _write_log(order, "days", log_tables.day_table(days, summary))
        return Sample(columns, summary, undelivered, samples[0].metrics)

    def _sample_piece(
        self, market: Market, order: Order, days: Days, weights: Mapping[str, Floats32] | None
    ) -> tuple[Sample, pa.Table | None]:
        """Some of an order's days, and any step log. `weights` are given if the module is ours."""
        module, memory = self.whole_module, market.spec.settings.rollout.noise_memory
        policy = policy_of(module) if weights is None else LearnedPolicy(weights)
        explorer: Explorer | ModuleExplorer
        with contextlib.ExitStack() as stack:
            if weights is None:
                explorer = ModuleExplorer(module, days, market.steps, memory)
                stack.enter_context(global_generators_from(days))
            else:
                explorer = Explorer(policy, module.head, days, market.steps, memory)
            rollout, metrics = self._play(market, explorer, days)
            observations = _rows(rollout.observations.swapaxes(0, 1))
            values = _values(module, weights, observations)
        extra = order.objective.columns(market, policy, rollout)

        ppo, ranges = market.spec.settings.ppo, market.spec.settings.ranges
        drawn = [ranges.market_of(day) for day in days.indices]
        rewards = np.ascontiguousarray(extra["training_reward"].T)
        rewards = order.objective.for_critic(rewards, drawn)
        gamma, gae_lambda = float(self.config.gamma), float(self.config.lambda_)
        advantages = estimate_advantages(rewards, values.reshape(rewards.shape), gamma, gae_lambda)
        judged = against_mirrors(advantages, days) if ppo.paired else advantages
        targets = values + (judged if ppo.paired_critic else advantages).ravel()
        columns: dict[str, np.ndarray] = {
            Columns.OBS: observations,
            Columns.ACTIONS: _rows(explorer.actions),
            Columns.ACTION_LOGP: explorer.log_probability.ravel(),
            Columns.ADVANTAGES: order.objective.weighted(judged, drawn).ravel(),
            Columns.VALUE_TARGETS: np.clip(targets, -ppo.value_bound, ppo.value_bound),
        }
        if market.spec.settings.dual.mode == "state":
            columns[COST_AHEAD] = self._costs_ahead(extra, gamma)
        if days.iteration <= pathwise.iterations_of(self.config, market.spec.settings):
            columns |= pathwise.state_columns(market, rollout.records)

        summary = log_tables.summarise(market, rollout, extra)
        summary |= monitor_days(market.by_day(rollout.records))
        summary["action_std"] = np.repeat(explorer.std_sum / market.steps, market.sessions)
        if ranges.ends:
            summary["market"] = np.repeat(drawn, market.sessions).astype(np.float64)
        logged = part_of(order, days).step_log_days if order.log_writer else 0
        steps = log_tables.step_table(days, rollout, extra, logged) if logged else None
        if steps is None or logged < order.step_log_days:  # other pieces have rows for its file
            return Sample(columns, summary, [], metrics), steps
        return Sample(columns, summary, _write_log(order, "steps", steps), metrics), None

    def _play(
        self, market: Market, policy: Policy, days: Days
    ) -> tuple[Rollout, dict[str, Any] | None]:
        """The rollout, and what the user's episode callbacks logged, if there are any."""
        if not wants_episodes(self):
            return run_days(market, policy, days), None
        watched: Any = WatchedMarket(market, self)
        live_env = replaced(self.env.unwrapped, "market", market)  # callbacks are given it
        with live_env, replaced(self, "is_sampling_days", True):
            return run_days(watched, policy, days), self.metrics.reduce()

    def _costs_ahead(self, extra: Mapping[str, Floats], gamma: float) -> Floats32:
        horizon = discounted_sums(np.ones((1, self.market.steps)), gamma)
        budgets = self.market.spec.settings.constraints.budgets
        ahead = [
            discounted_sums(extra[f"cost_{name}"].T / budget, gamma) / horizon
            for name, budget in budgets.items()
        ]
        return _rows(np.stack(ahead, axis=-1))


def _rows(by_day_and_step: Floats32) -> Floats32:
    return by_day_and_step.reshape(-1, by_day_and_step.shape[-1])


def _pieces(market: Market, days: Days) -> list[Days]:
    """The days that a thread takes at a time. No bit of a day's sample depends on its piece."""
    settings = market.spec.settings
    # That would not hold for the matrix products of a dual head, so they get the same pieces.
    threads = 1 if settings.dual.mode == "state" else thread_count(settings.cluster.threads)
    return pieces_of(days, market.steps, threads)


def _values(
    module: Any, weights: Mapping[str, Floats32] | None, observations: Floats32
) -> Floats32:
    if weights is None:
        with torch.no_grad():
            return module.compute_values({Columns.OBS: torch.tensor(observations)}).numpy().ravel()
    scaling = weights["observation_shift"], weights["observation_scale"]
    critic = Network(layers_of(weights, "critic")).packed(_ROWS_IN_CACHE, scaling)
    values = np.empty(len(observations), np.float32)
    first_outputs(critic, np.ascontiguousarray(observations), _ROWS_IN_CACHE, values)
    return values


def _write_log(order: Order, dataset: Dataset, table: pa.Table) -> list[Undelivered]:
    writer, days = order.log_writer, order.days
    return writer.write(dataset, days.iteration, days.indices.start, table) if writer else []
