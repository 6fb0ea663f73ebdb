"""Our algorithm on tiny settings, without a run folder."""

import contextlib

import numpy as np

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


def assert_same(state, other):
    assert state.keys() == other.keys()
    for name, values in state.items():
        np.testing.assert_array_equal(values, other[name], err_msg=name)


def largest_change(state, other):
    return max(np.abs(values - other[name]).max() for name, values in state.items())


def assert_resumes_exactly(config, stop_after=2):
    with built(config) as first:
        for _ in range(stop_after):
            first.train()
        checkpoint = first.to_checkpoint()
        first.train()
        with built(config) as second:
            second.restore_checkpoint(checkpoint)
            second.train()
            assert_same(first.to_checkpoint().arrays, second.to_checkpoint().arrays)
