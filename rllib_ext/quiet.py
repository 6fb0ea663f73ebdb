"""Drops the notices that RLlib prints for every run, whatever its user does."""

import logging

from cluster.connection import ignore_ray_warnings

_ROUTINE = {
    "ray.rllib.algorithms.algorithm_config": "on the new API stack",
    "ray._common.deprecation": "RLModule(config=",
    "ray.tune.trainable.trainable": "Trainable.setup took",
    "ray.tune.utils.util": "Install gputil",
}


class _Without(logging.Filter):
    def __init__(self, phrase: str) -> None:
        super().__init__()
        self._phrase = phrase

    def filter(self, record: logging.LogRecord) -> bool:
        return self._phrase not in record.getMessage()


_FILTERS = {name: _Without(phrase) for name, phrase in _ROUTINE.items()}


def drop_routine_notices() -> None:
    for name, without in _FILTERS.items():
        logging.getLogger(name).addFilter(without)
    ignore_ray_warnings()
