"""What training learns apart from the networks: units, the tail's threshold and the multipliers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from ray.rllib.core.columns import Columns

from env.markets.base import Market
from env.numerics.arrays import Floats, Floats32, Records
from env.policies.learned import LearnedPolicy
from env.settings import Settings
from env.settings.actions import DUAL
from rllib_ext.objectives.daily_cvar import DailyCvar
from rllib_ext.objectives.market_weights import MarketValues
from rllib_ext.objectives.multipliers import CostSample, Multipliers, PidMultipliers
from rllib_ext.objectives.objective import Objective
from rllib_ext.objectives.state_multipliers import StateMultipliers
from rllib_ext.orders import COST_AHEAD
from rllib_ext.own_module import is_tanh
from rllib_ext.ppo.advantages import discounted_sums

ModuleState = dict[str, Floats32]
_ASCENT_ROWS = 8192


def carries_dual_head(module: Any, settings: Settings) -> bool:
    """Whether a multiplier can be written into the module's last layer, as the actor's dual."""
    return is_tanh(module) and module.actor[-1].in_features == settings.network.hidden[-1]


def ascent_stride(rows: int) -> int:
    """`update` reads every so many of a batch's rows, and so may be given just those."""
    return max(math.ceil(rows / _ASCENT_ROWS), 1)


class ObjectiveLearner:
    """Gives each iteration its `Objective`. `arrays` holds all its state, so it can move."""

    def __init__(self, market: Market, has_dual_head: bool = True) -> None:
        self._has_dual_head = has_dual_head
        settings = market.spec.settings
        self._budgets = settings.constraints.budgets
        self._reward_unit = self._return_unit = 1.0
        self._reward_bound = settings.ppo.reward_bound
        self._is_centred, self._reward_centre = settings.ppo.centred, 0.0
        self._daily_cvar = DailyCvar(settings.objective.cvar_weight, settings.objective.cvar_level)
        self._spectrum = [DailyCvar(weight, level) for level, weight in settings.objective.spectrum]
        self._robustness = settings.objective.robustness
        self._markets = MarketValues(*np.zeros((2, settings.ranges.markets)))
        self._centres_markets = self._is_centred and bool(settings.ranges.ends)
        self._follows_markets = self._centres_markets or bool(self._robustness)
        self._day_steps, self._by_day = market.steps // market.sessions, market.by_day
        self._multipliers: Multipliers | None = None
        count = len(self._budgets)
        if count and settings.dual.mode == "pid":
            self._multipliers = PidMultipliers(settings.dual, count, settings.network.hidden[-1])
        elif count and settings.dual.mode == "state":
            self._multipliers = StateMultipliers(settings, count, len(market.observation_names))

    @property
    def objective(self) -> Objective:
        head = self._multipliers.head if self._multipliers else None
        weights = self._markets.weights(self._robustness) if self._robustness else None
        units = (self._reward_unit, self._return_unit)
        spectrum, centre, bound = tuple(self._spectrum), self._reward_centre, self._reward_bound
        centres = self._markets.centres(self._day_steps, centre) if self._centres_markets else None
        return Objective(*units, self._daily_cvar, head, spectrum, weights, centre, bound, centres)

    @property
    def has_multipliers(self) -> bool:
        """Without them, `update` reads no steps, and `with_dual_head` changes nothing."""
        return self._multipliers is not None

    def measure_units(self, records: Records, gamma: float) -> None:
        """From episodes played before training, of shape [steps, episodes]."""
        rewards = records["reward"].T
        self._reward_unit = _root_mean_square(rewards)
        self._reward_centre = float(rewards.mean()) if self._is_centred else 0.0
        self._return_unit = _root_mean_square(discounted_sums(rewards - self._reward_centre, gamma))
        self._move_thresholds(self._by_day(records["pnl"]).sum(0))

    def update(
        self,
        days: Mapping[str, Floats],
        columns: Mapping[str, Floats32],
        sampled_with: ModuleState,
        updated: ModuleState,
    ) -> None:
        """Learn from an iteration, after PPO has."""
        self._move_thresholds(days["pnl"])
        if self._follows_markets:
            self._markets = self._markets.updated(days["market"], days["reward"])
        if self._multipliers is None or len(days["pnl"]) == 0:
            return
        mean = [days[f"cost_{name}"].mean() / budget for name, budget in self._budgets.items()]
        rows = slice(None, None, ascent_stride(len(columns[Columns.OBS])))
        observations = columns[Columns.OBS][rows]
        ahead = columns[COST_AHEAD][rows] if COST_AHEAD in columns else np.empty(0, np.float32)
        costs = CostSample(np.array(mean), observations, ahead)
        # Only `pid` goes without a dual head, and it reads no policy.
        states = (sampled_with, updated)
        policies: list[Any] = [LearnedPolicy(s) if self._has_dual_head else None for s in states]
        self._multipliers.update(costs, *policies)

    def with_dual_head(self, state: ModuleState) -> ModuleState:
        """The module's state, with the first constraint's multiplier as the actor's dual."""
        if self._multipliers is None or not self._has_dual_head:
            return state
        last = f"actor.{len(LearnedPolicy(state).actor.layers) - 1}"
        weight, bias = state[f"{last}.weight"].copy(), state[f"{last}.bias"].copy()
        weight[DUAL], bias[DUAL] = self._multipliers.head.weight[0], self._multipliers.head.bias[0]
        return state | {f"{last}.weight": weight, f"{last}.bias": bias}

    def arrays(self) -> dict[str, Any]:
        """All the state, for a checkpoint."""
        own = {"spectrum": np.array(self._spectrum)} if self._spectrum else {}
        own |= {"centre": np.array([self._reward_centre])} if self._is_centred else {}
        own |= {"markets": np.array(self._markets)} if self._follows_markets else {}
        return (self._multipliers.arrays() if self._multipliers else {}) | {
            **own,
            "units": np.array([self._reward_unit, self._return_unit]),
            "daily_cvar": np.array(self._daily_cvar),
        }

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._reward_unit, self._return_unit = arrays["units"].tolist()
        self._daily_cvar = DailyCvar(*arrays["daily_cvar"].tolist())
        if self._is_centred:
            self._reward_centre = arrays["centre"].item()
        if self._spectrum:
            self._spectrum = [DailyCvar(*row) for row in arrays["spectrum"].tolist()]
        if self._follows_markets and "markets" in arrays:
            self._markets = MarketValues(*arrays["markets"].copy())
        if self._multipliers:
            self._multipliers.restore({name: values.copy() for name, values in arrays.items()})

    def _move_thresholds(self, daily_pnl: Floats) -> None:
        self._daily_cvar = self._daily_cvar.updated(daily_pnl)
        self._spectrum = [tail.updated(daily_pnl) for tail in self._spectrum]


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64)))) or 1.0
