"""The Gymnasium envs. The single env is a batch of one."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from env.errors import InputError, registered
from env.markets.features import OBSERVATION_LIMIT
from env.markets.inputs import make_spec
from env.markets.mixed import make_training_market
from env.markets.staggered import StaggeredDays
from env.numerics.arrays import Floats, Floats32
from env.numerics.streams import Days, Purpose
from env.settings.actions import RAW_LIMIT, ActionMap
from env.settings.spec import MarketSpec

Info = dict[str, Any]
ActionSpace = Literal["raw", "unit"]
_ACTION_LIMITS = {"raw": RAW_LIMIT, "unit": 1.0}


def spec_from(market_spec: MarketSpec | None = None, **sources: Any) -> MarketSpec:
    """The market that an env's arguments describe. `overrides` also apply to a `market_spec`."""
    if market_spec is None:
        return make_spec(**sources)
    overrides = sources.pop("overrides", None)
    if extra := [name for name, value in sources.items() if value is not None]:
        raise InputError(
            f"`{extra[0]}` cannot be used beside `market_spec`, which is a whole market. "
            "Give it to make_spec() instead."
        )
    return market_spec.with_overrides(dict(overrides)) if overrides else market_spec


def raw_from_unit(actions: ActionMap, unit: np.ndarray) -> Floats:
    """Raw actions for points of [-1, 1], which is laid evenly over each control's range."""
    share = 0.5 * (np.clip(unit, -1.0, 1.0, dtype=np.float64) + 1.0)
    # What is not finite stays so, for the market to refuse by name.
    return np.where(np.isfinite(unit), actions.raw(actions.low + actions.span * share), unit)


class OptionMarketMakingVectorEnv(VectorEnv):
    """`num_envs` days of option market making, stepped together by one compiled kernel.

    Arguments:
        `preset`, `config` and `overrides` choose the settings. `chain` or `market` gives a real
        surface, and `prices` real days. `market_spec` stands for all of these at once, and only
        `overrides` may be added to it. `action_space` is "raw" or "unit". Nothing is rendered.

    Actions:
        One for each control: alpha, hedge, psi_scale, rho_shift, dual and, on the desk,
        theta_scale. "raw": Gaussian coordinates within ±40, which the env squashes;
        `market.actions.raw` is the inverse. "unit": -1 is a control's least value and 1 its
        greatest (for the dual, 0 and 1), evenly between; beyond them an action is clipped.

    Observations:
        Float32 features of order 1, named by `market.observation_names`.

    Reward:
        The step's P&L less its penalties, at the weights in `market.weights`. `info` holds every
        part of it, under the names of the step log.

    Episode end:
        The close terminates all the days together. The next step opens new ones.
        `reset(options={"reset_mask": mask})` reopens only some days, which then close later than
        the others. Each such group takes a kernel call of its own, until the next whole reset.

    >>> envs = OptionMarketMakingVectorEnv(4, preset="paper", action_space="unit")
    >>> observations, _ = envs.reset(seed=0)
    >>> envs.step(np.zeros((4, 5)))[4]["hedge"].tolist()
    [0.5, 0.5, 0.5, 0.5]
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": [],
    }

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
        action_space: ActionSpace = "raw",
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(f"render_mode = {render_mode!r}: the market draws nothing. Use None.")
        limit = registered(_ACTION_LIMITS, "action_space", action_space)
        files = {"config": config, "chain": chain, "market": market, "prices": prices}
        spec = spec_from(market_spec, preset=preset, overrides=overrides, **files)
        self.market = make_training_market(spec)
        self.num_envs = num_envs
        features, actions = len(self.market.observation_names), len(self.market.actions.names)
        self.single_observation_space = gym.spaces.Box(
            -OBSERVATION_LIMIT, OBSERVATION_LIMIT, (features,)
        )
        self.single_action_space = gym.spaces.Box(-limit, limit, (actions,))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._next_days: Days | None = None
        self._is_pinned = False
        self._takes_unit_actions = action_space == "unit"
        self._latest: Floats32 | None = None  # the observations, once there are any
        self._staggered: StaggeredDays | None = None

    def pin_days(self, seed: int, purpose: Purpose, iteration: int, first_day: int) -> None:
        """Number the coming days from here, whatever seed `reset` is then given."""
        self._next_days = Days(
            seed, purpose, iteration, range(first_day, first_day + self.num_envs)
        )
        self._is_pinned = True

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Floats32, Info]:
        mask = self._reset_mask(options or {})
        super().reset(seed=seed)
        if self._next_days is None or (seed is not None and not self._is_pinned):
            entropy = int(self.np_random.integers(2**63)) if seed is None else seed
            self._next_days = Days(entropy, Purpose.GYMNASIUM, 0, range(self.num_envs))
        if mask.all():
            self._latest, self._staggered = self._blank_observations(), None
            self.market.open(self._take_days(), self._latest)
        elif self._latest is None:
            raise gym.error.ResetNeeded("Reset all the days once before resetting some of them.")
        elif mask.any():
            self._staggered = self._staggered or StaggeredDays(self.market)
            self._staggered.open(self._take_days(), mask, self._latest)
        return self._latest.copy(), {}

    def step(self, actions: np.ndarray) -> tuple[Floats32, Floats, np.ndarray, np.ndarray, Info]:
        if self._latest is None:
            raise gym.error.ResetNeeded("Call reset() before step().")
        never = np.zeros(self.num_envs, dtype=bool)
        if self._staggered is None and self.market.time == self.market.steps:
            return self.reset()[0], np.zeros(self.num_envs), never.copy(), never, {}
        if np.shape(actions) != (shape := self.action_space.shape):
            raise ValueError(f"Actions have the shape {np.shape(actions)}, not {shape}.")
        if self._takes_unit_actions:
            actions = raw_from_unit(self.market.actions, actions)
        if self._staggered is None:
            records, stepped = np.empty(self.num_envs, self.market.record), ~never
            self.market.step(actions, records, self._latest)
            closed = np.full(self.num_envs, self.market.time == self.market.steps)
        else:
            stepped = ~self._staggered.closed
            records = self._staggered.step(np.asarray(actions), self._latest)
            if not stepped.all():
                self._staggered.open(self._take_days(), ~stepped, self._latest)
            closed = self._staggered.closed
        names = records.dtype.names or ()
        info = {name: records[name] for name in names} | {f"_{name}": stepped for name in names}
        return self._latest.copy(), records["reward"].copy(), closed, never, info

    def _reset_mask(self, options: Info) -> np.ndarray:
        if options.get("reset_mask") is None:
            return np.ones(self.num_envs, dtype=bool)
        mask = np.asarray(options["reset_mask"])
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(
                f"reset_mask should hold {self.num_envs} booleans, one a day. "
                f"It has the shape {mask.shape} and the type {mask.dtype}."
            )
        return mask

    def _take_days(self) -> Days:
        days = self._next_days
        assert days is not None
        following = range(days.indices.stop, days.indices.stop + self.num_envs)
        self._next_days = replace(days, indices=following)
        return days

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
