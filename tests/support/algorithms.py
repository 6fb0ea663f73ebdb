"""Our algorithm on tiny settings, without a run folder."""

import contextlib

from rllib_ext.algorithm import MarketMakingConfig
from tests.support.runs import tiny_spec


def tiny_config(preset="paper", **overrides):
    return MarketMakingConfig().market(tiny_spec(preset, **overrides))


@contextlib.contextmanager
def built(config):
    algorithm = config.build_algo()
    try:
        yield algorithm
    finally:
        algorithm.stop()


def trained_state(config, iterations=3):
    with built(config) as algorithm:
        for _ in range(iterations):
            algorithm.train()
        return algorithm.module_state()
