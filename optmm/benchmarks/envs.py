"""The envs alone, through Gymnasium's interface."""

import gymnasium as gym
import numpy as np

from env import ENV_ID
from optmm.benchmarks.measuring import Figure, Work, on_one_core, race, ratio, speeds
from optmm.benchmarks.plain_env import PlainEnv

_DAYS = 256
_EXPLORATION = 0.3
_GOOD_ACTION = np.array([-1.3, 0.0, 0.0, 0.0, -3.0, 0.0])  # raw; the last is the desk's
_PLAIN, _PAPER, _SAMPLED, _DESK = "Plain NumPy env", "paper", "paper, sampled CVaR", "desk"


def measure(rounds: int) -> list[Figure]:
    """Whole days, so that opening them counts too."""
    with on_one_core():
        sampled = _vector("paper", _DAYS // 8, {"cvar.estimator": "sampled"})
        contenders = {_PLAIN: _plain(), _PAPER: _vector("paper"), _SAMPLED: sampled}
        rates = race(contenders | {_DESK: _vector("desk")}, rounds)
    return [
        *speeds(rates),
        ratio("paper over plain NumPy", rates[_PAPER], rates[_PLAIN]),
        ratio("paper, sampled CVaR, over plain NumPy", rates[_SAMPLED], rates[_PLAIN]),
        ratio("desk over paper", rates[_DESK], rates[_PAPER]),
    ]


def _actions(*shape: int) -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal(shape)
    return _GOOD_ACTION[: shape[-1]] + _EXPLORATION * noise


def _plain() -> Work:
    env = PlainEnv()
    actions = _actions(env.settings.market.steps, 5)

    def play_day() -> int:
        env.reset(seed=0)
        for action in actions:
            env.step(action)
        return len(actions)

    return play_day


def _vector(preset: str, days: int = _DAYS, overrides: dict[str, str] | None = None) -> Work:
    envs = gym.make_vec(ENV_ID, num_envs=days, preset=preset, overrides=overrides)
    market = envs.unwrapped.market
    actions = _actions(market.steps, days, len(market.actions.names))

    def play_days() -> int:
        envs.reset(seed=0)
        for action in actions:
            envs.step(action)
        return len(actions) * days

    return play_days
