"""The markets as Gymnasium envs, for a trainer or a loop of your own."""

import os
from collections.abc import Mapping
from typing import Any, overload

from env.vector import OptionMarketMakingEnv, OptionMarketMakingVectorEnv
from optmm.runs.request import Request, Source


@overload
def make_env(
    preset: str | None = ..., *, num_envs: int, **rest: Any
) -> OptionMarketMakingVectorEnv: ...
@overload
def make_env(
    preset: str | None = ..., *, num_envs: None = ..., **rest: Any
) -> OptionMarketMakingEnv: ...
def make_env(
    preset: str | None = None,
    *,
    num_envs: int | None = None,
    action_space: str = "raw",
    config: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    chain: Source = None,
    market: Source = None,
    prices: Source = None,
    venue: Source = None,
    **reading: Any,
) -> OptionMarketMakingEnv | OptionMarketMakingVectorEnv:
    """A market as a Gymnasium env, in which an episode is a trading day.

    Args:
        preset: `paper` (the default), `desk`, `adaptive`, `robust` or `tempting`.
        num_envs: How many days a vector env steps side by side. Without it, a plain env.
        action_space: `raw` for unbounded coordinates, which `env.market.actions.raw` gives for
            controls by name; or `unit` for a box from -1 to 1, as most libraries expect.
        config: A TOML file of settings.
        overrides: Settings by dotted key, such as `{"market.steps": 60}`.
        chain: An option chain to fit the surface to.
        market: A surface that is already fitted.
        prices: Prices to replay.
        venue: A fitted venue, or the name of one that ships. An episode is then several days.
        **reading: How to read those, as for `calibrate`.

    Returns:
        The env. Its reward is in money, and its `info` has the columns of the step log.

    Example:
        >>> import optmm
        >>> envs = optmm.make_env(preset="desk", num_envs=256)
        >>> observations, _ = envs.reset(seed=0)
        >>> observations.shape
        (256, 34)
    """
    spec = Request.of(preset, config, overrides, chain, market, prices, reading, venue).spec()
    arguments: dict[str, Any] = {"market_spec": spec, "action_space": action_space}
    if num_envs is None:
        return OptionMarketMakingEnv(**arguments)
    return OptionMarketMakingVectorEnv(num_envs, **arguments)
