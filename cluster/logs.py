"""The day and step logs: Parquet data sets to which every runner adds its own parts."""

import contextlib
import copy
import re
import secrets
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Literal, get_args

import pyarrow as pa

from cluster.run_folder import RunFolder
from cluster.tables import encode_table
from env.errors import InputError, RunError

Dataset = Literal["days", "steps"]

_WRITER_FILE = ".writer"
_PART = re.compile(r"(?P<iteration>\d+)-\d+\.parquet")


@dataclass(frozen=True)
class Undelivered:
    """An encoded part from a runner that cannot reach the run folder."""

    name: str
    data: bytes


class LogWriter:
    """Made once on the driver, which holds the run's lock, and sent to the runners.

    The driver leaves a random mark in the folder. A runner that finds the mark sees the same
    folder and writes to it. One that does not is on a node without shared storage, or has
    outlived its driver, and hands its part back instead. So does one whose store is failing: the
    driver can wait for it, where a runner would be taken for stuck.
    """

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._mark = secrets.token_hex(16).encode()
        for dataset in get_args(Dataset):
            folder.make_folder(dataset)
        folder.write_bytes(_WRITER_FILE, self._mark)

    def write(
        self, dataset: Dataset, iteration: int, first_day: int, table: pa.Table
    ) -> list[Undelivered]:
        """Add one part. Days that are run again replace their part, so none is ever doubled."""
        if table.num_rows == 0:
            return []
        name = f"{dataset}/{iteration:08d}-{first_day:012d}.parquet"
        part = Undelivered(name, encode_table(table))
        folder = self._folder.without_retries()
        with contextlib.suppress(InputError, RunError):
            if folder.read_bytes(_WRITER_FILE) == self._mark:
                folder.write_bytes(part.name, part.data)
                return []
        return [part]

    def deliver(self, parts: Iterable[Undelivered]) -> None:
        """On the driver, store what runners handed back."""
        for part in parts:
            self._folder.write_bytes(part.name, part.data)


class BackgroundWriter(LogWriter):
    """Encodes and stores parts in a thread of its own, while the caller goes on to learn."""

    def __init__(self, writer: LogWriter) -> None:
        self._writer, self._thread = writer, ThreadPoolExecutor(1, "optmm-logs")
        self._writes: list[Future[list[Undelivered]]] = []

    def write(
        self, dataset: Dataset, iteration: int, first_day: int, table: pa.Table
    ) -> list[Undelivered]:
        part = dataset, iteration, first_day, table
        self._writes.append(self._thread.submit(self._writer.write, *part))
        return []

    def deliver(self, parts: Iterable[Undelivered]) -> None:
        self._writer.deliver(parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, as in another process, is a plain writer."""
        return copy.copy, (self._writer,)

    def finish(self) -> list[Undelivered]:
        """Wait for every part, and return those that could not be stored from here."""
        self._thread.shutdown()
        return [part for write in self._writes for part in write.result()]


def discard_after(folder: RunFolder, iteration: int) -> None:
    """Wind the logs back to a checkpoint. Iterations count from 1, so 0 discards them all."""
    folder.remove_temporaries()
    for dataset in get_args(Dataset):
        for name in folder.list(dataset):
            part = _PART.fullmatch(name)
            if part and int(part["iteration"]) > iteration:
                folder.remove(f"{dataset}/{name}")
