"""Episodes for a user's callbacks. They cost Python work a step, so they are made on demand."""

from typing import Any

import numpy as np
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.env.single_agent_episode import SingleAgentEpisode

from env.errors import InputError
from env.markets.base import Market
from env.numerics.arrays import Floats32, Records
from env.numerics.streams import Days
from rllib_ext.callback import MarketMakingCallback

_HOOKS = (
    "on_episode_created",
    "on_episode_start",
    "on_episode_step",
    "on_episode_end",
    "on_sample_end",
)


def wants_episodes(runner: Any) -> bool:
    """Whether any callback but ours, as a class or as a function, listens to sampling."""

    def listens(callback: Any, hook: str) -> bool:
        method = getattr(getattr(callback, hook), "__func__", None)
        unheeding = (
            getattr(MarketMakingCallback, hook),
            getattr(MarketMakingCallback.__base__, hook),
        )
        return method not in unheeding

    return any(
        getattr(runner.config, f"callbacks_{hook}")
        or any(listens(callback, hook) for callback in runner._callbacks)
        for hook in _HOOKS
    )


class WatchedMarket:
    """Stands in for a market, keeps an episode a day, and calls the runner's callbacks."""

    def __init__(self, market: Market, runner: Any) -> None:
        self._market, self._runner = market, runner
        self._episodes: list[SingleAgentEpisode] = []
        self._rewards: list[np.ndarray] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._market, name)

    def can_play(self) -> bool:
        return False  # the callbacks see every step

    def open(self, days: Days, observations: Floats32) -> None:
        self._market.open(days, observations)
        self._episodes = [SingleAgentEpisode() for _ in days.indices]
        for day, observation in enumerate(observations.copy()):
            self._runner._new_episode(day, self._episodes)
            self._episodes[day].add_env_reset(observation, infos={})
            self._call("on_episode_start", day)

    def step(self, raw_actions: np.ndarray, records: Records, observations: Floats32) -> None:
        self._market.step(raw_actions, records, observations)
        self._rewards.append(records["reward"].copy())
        has_closed, names = self._market.time == self._market.steps, records.dtype.names or ()
        days = zip(observations.copy(), raw_actions.astype(np.float32), records.copy(), strict=True)
        for day, (observation, action, record) in enumerate(days):
            info = {name: record[name] for name in names}
            self._episodes[day].add_env_step(
                observation, action, float(record["reward"]), info, terminated=has_closed
            )
            self._call("on_episode_step", day)
        if has_closed:
            self._close()

    def _close(self) -> None:
        runner = self._runner
        for day, episode in enumerate(self._episodes):
            self._call("on_episode_end", day)
            runner._ongoing_episodes_for_metrics.pop(episode.id_, None)
            if runner.config.episodes_to_numpy:
                episode.to_numpy()
        arguments = {"env_runner": runner, "metrics_logger": runner.metrics}
        make_callback(
            "on_sample_end",
            runner._callbacks,
            runner.config.callbacks_on_sample_end,
            kwargs=arguments | {"samples": self._episodes},
        )
        rewards = [episode.get_rewards() for episode in self._episodes]
        if not np.array_equal(rewards, np.transpose(self._rewards)):
            raise InputError(
                "A callback changed the episodes' rewards, but training reads the market's own "
                "records. Give the market a reward of your own instead."
            )

    def _call(self, hook: str, day: int) -> None:
        self._runner._make_on_episode_callback(hook, day, self._episodes)
