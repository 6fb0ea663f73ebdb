"""metrics.parquet: a row an iteration."""

import time
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from cluster.run_folder import RunFolder
from rllib_ext.stored_run import METRICS_FILE

# Parquet cannot be appended to, so a long run rewrites it seldom enough to cost this share.
_SHARE_OF_TIME = 0.01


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
