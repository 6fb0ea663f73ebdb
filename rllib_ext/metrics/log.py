"""metrics.parquet: a row an iteration."""

import math
import time
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.utils.metrics import (
    ENV_RUNNER_RESULTS,
    LEARNER_RESULTS,
    NUM_ENV_STEPS_SAMPLED_LIFETIME,
)

from cluster.run_folder import METRICS_FILE, RunFolder
from rllib_ext.metrics.iteration import MARKET_RESULTS
from rllib_ext.ppo.loss import LOSS_TERMS

# Parquet cannot be appended to, so a long run rewrites it seldom enough to cost this share.
_SHARE_OF_TIME = 0.003


def metrics_row(result: dict[str, Any]) -> dict[str, float]:
    """The row of metrics.parquet that one of our algorithm's results makes."""
    sampling, learning = result[ENV_RUNNER_RESULTS], result[LEARNER_RESULTS][DEFAULT_MODULE_ID]
    return {
        "iteration": int(result["training_iteration"]),
        "env_steps": int(sampling[NUM_ENV_STEPS_SAMPLED_LIFETIME]),
        "seconds": float(result["time_total_s"]),
        **{name: float(value) for name, value in sorted(sampling[MARKET_RESULTS].items())},
        **{name: float(learning.get(name, math.nan)) for name in LOSS_TERMS},
    }


class MetricsLog:
    def __init__(self, folder: RunFolder, keep_iterations: int = 0) -> None:
        """Carry on from the stored rows up to `keep_iterations`, and drop any later ones."""
        self._folder = folder
        self._stored: list[pa.Table] = []
        self._new_rows: list[dict[str, float]] = []
        self._next_write = 0.0
        if keep_iterations:
            table = folder.read_table(METRICS_FILE)
            self._stored = [table.filter(pc.field("iteration") <= keep_iterations)]
            self.flush()
        else:
            folder.remove(METRICS_FILE)

    def append(self, row: Mapping[str, float]) -> None:
        self._new_rows.append(dict(row))
        if time.monotonic() >= self._next_write:
            self.flush()

    def flush(self) -> None:
        started = time.monotonic()
        new = [pa.Table.from_pylist(self._new_rows)] if self._new_rows else []
        if tables := self._stored + new:
            table = pa.concat_tables(tables, promote_options="default").combine_chunks()
            self._folder.write_table(METRICS_FILE, table)
            self._stored, self._new_rows = [table], []
        self._next_write = started + (time.monotonic() - started) / _SHARE_OF_TIME
