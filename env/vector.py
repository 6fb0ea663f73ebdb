"""The Gymnasium envs. The single env is a batch of one."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from env.markets.features import OBSERVATION_LIMIT
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.numerics.arrays import Floats, Floats32
from env.numerics.streams import Days, Purpose
from env.settings.actions import RAW_LIMIT
from env.settings.spec import MarketSpec

Info = dict[str, Any]


class OptionMarketMakingVectorEnv(VectorEnv):
    """`num_envs` days of option market making, stepped together by one compiled kernel.

    Arguments:
        `preset`, `config` and `overrides` choose the settings. `chain` or `market` gives a real
        surface, and `prices` real days. `market_spec` stands for all of these at once.

    Actions:
        Raw Gaussian coordinates, which the env squashes into alpha, hedge, psi_scale, rho_shift,
        dual and, on the desk, theta_scale. `market.actions.raw` is the inverse.

    Observations:
        Float32 features of order 1, named by `market.observation_names`.

    Reward:
        The step's P&L less its penalties, at the weights in `market.weights`. `info` holds every
        part of it, under the names of the step log.

    Episode end:
        The close terminates all the days together. The next step opens new ones.
    """

    metadata: dict[str, Any] = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        preset: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        config: str | Path | None = None,
        chain: str | Path | None = None,
        market: str | Path | None = None,
        prices: Any = None,
        market_spec: MarketSpec | None = None,
    ) -> None:
        spec = market_spec or make_spec(preset, config, overrides, chain, market, prices)
        self.market = make_market(spec)
        self.num_envs = num_envs
        features, actions = len(self.market.observation_names), len(self.market.actions.names)
        self.single_observation_space = gym.spaces.Box(
            -OBSERVATION_LIMIT, OBSERVATION_LIMIT, (features,)
        )
        self.single_action_space = gym.spaces.Box(-RAW_LIMIT, RAW_LIMIT, (actions,))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._next_days: Days | None = None
        self._is_pinned = False
        self._is_open = False

    def pin_days(self, seed: int, purpose: Purpose, iteration: int, first_day: int) -> None:
        """Number the coming days from here, whatever seed `reset` is then given."""
        self._next_days = Days(
            seed, purpose, iteration, range(first_day, first_day + self.num_envs)
        )
        self._is_pinned = True

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Floats32, Info]:
        super().reset(seed=seed)
        if self._next_days is None or (seed is not None and not self._is_pinned):
            entropy = int(self.np_random.integers(2**63)) if seed is None else seed
            self._next_days = Days(entropy, Purpose.GYMNASIUM, 0, range(self.num_envs))
        days, observations = self._next_days, self._blank_observations()
        following = range(days.indices.stop, days.indices.stop + self.num_envs)
        self._next_days, self._is_open = replace(days, indices=following), True
        self.market.open(days, observations)
        return observations, {}

    def step(self, actions: np.ndarray) -> tuple[Floats32, Floats, np.ndarray, np.ndarray, Info]:
        if not self._is_open:
            raise gym.error.ResetNeeded("Call reset() before step().")
        never = np.zeros(self.num_envs, dtype=bool)
        if self.market.time == self.market.steps:
            return self.reset()[0], np.zeros(self.num_envs), never.copy(), never, {}
        records = np.empty(self.num_envs, self.market.record)
        observations = self._blank_observations()
        self.market.step(actions, records, observations)
        names, always = records.dtype.names or (), ~never
        info = {name: records[name] for name in names} | {f"_{name}": always for name in names}
        closed = np.full(self.num_envs, self.market.time == self.market.steps)
        return observations, records["reward"].copy(), closed, never, info

    def _blank_observations(self) -> Floats32:
        return np.empty((self.num_envs, len(self.market.observation_names)), np.float32)


class OptionMarketMakingEnv(gym.Env):
    """One day at a time. It takes the arguments of `OptionMarketMakingVectorEnv`."""

    def __init__(self, **arguments: Any) -> None:
        self._batch = OptionMarketMakingVectorEnv(1, **arguments)
        self.market = self._batch.market
        self.observation_space = self._batch.single_observation_space
        self.action_space = self._batch.single_action_space

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Floats32, Info]:
        super().reset(seed=seed)
        return self._batch.reset(seed=seed)[0][0], {}

    def step(self, action: np.ndarray) -> tuple[Floats32, float, bool, bool, Info]:
        observations, rewards, closed, _, info = self._batch.step(np.asarray(action)[np.newaxis])
        own_info = {name: values[0] for name, values in info.items() if not name.startswith("_")}
        return observations[0], float(rewards[0]), bool(closed[0]), False, own_info
