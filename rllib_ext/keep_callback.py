"""Keeps our callback in a config, where RLlib would replace it with the user's."""

from functools import cache
from typing import Any

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.utils import force_list

from rllib_ext.callback import MarketMakingCallback


class KeepsOurCallback:
    """A mixin for a config: whichever callbacks are set, ours runs too, and before them."""

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, _with_ours(value) if name == "callbacks_class" else value)


def keep_our_callback(config: AlgorithmConfig) -> None:
    """Add our callback to any config. It joins a subclass, since RLlib offers no other hook."""
    if not isinstance(config, KeepsOurCallback):
        kind: type = type(config)
        config.__class__ = _keeping(kind)
    config.callbacks(config.callbacks_class)


def _with_ours(callbacks: Any) -> Any:
    theirs = [each for each in force_list(callbacks) if each is not RLlibCallback]
    if any(isinstance(each, type) and issubclass(each, MarketMakingCallback) for each in theirs):
        return callbacks
    return [MarketMakingCallback, *theirs] if theirs else MarketMakingCallback


@cache
def _keeping(stock: type) -> Any:
    def reduce(config: AlgorithmConfig) -> tuple[Any, ...]:  # pickle cannot find the class by name
        return _blank, (stock,), vars(config)

    return type(stock.__name__, (stock, KeepsOurCallback), {"__reduce__": reduce})


def _blank(stock: type) -> AlgorithmConfig:
    return object.__new__(_keeping(stock))
