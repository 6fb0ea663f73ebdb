"""The folder that holds one run, on a disk or behind any pyarrow URI."""

import contextlib
import json
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

import pyarrow as pa
from pyarrow.fs import FileType

from cluster import stores
from cluster.locations import absolute_location, resolve_location
from cluster.locks import LEASE_FOLDER, LOCK_FILE, DiskLock, Lease
from cluster.retries import Retries
from cluster.tables import decode_table, encode_table
from cluster.uris import is_uri, scrub, without_secrets
from env.errors import InputError, RunError, require_known_format

Result = TypeVar("Result")

SETTINGS_FILE, METRICS_FILE, SEARCH_FILE = "settings.json", "metrics.parquet", "search.json"
# What a run killed before its first write, or a file browser, leaves in an empty folder.
_NOT_CONTENT = {LOCK_FILE, LEASE_FOLDER, ".DS_Store", "lost+found"}
_PARALLEL_READS = 8


class RunFolder:
    """Reads and writes a run's files by their names within it, such as "policy/weights".

    Every write is atomic, and a remote store's passing errors are waited out. What cannot be read
    is an InputError, what cannot be written a RunError, and both name the file.
    """

    def __init__(self, location: str) -> None:
        self.location = absolute_location(str(location))
        self._is_remote = is_uri(self.location)
        self._store: stores.Store = (
            stores.RemoteStore(self.location)
            if self._is_remote
            else stores.DiskStore(self.location)
        )
        self._retries = Retries(self.describe()) if self._is_remote else None
        self._must_be_empty = False
        self._lock: DiskLock | Lease | None = None

    @classmethod
    def create(cls, location: str) -> Self:
        """A place for a new run. Nothing is written yet."""
        folder = cls(location)
        folder._require_empty()
        folder._must_be_empty = True
        return folder

    @classmethod
    def open(cls, location: str) -> Self:
        """An existing run. A relative path is also looked for where `--out` would have put it."""
        folder = cls(location)
        if folder.exists(SETTINGS_FILE):
            return folder
        as_output = cls(resolve_location(str(location), name=""))
        if as_output.exists(SETTINGS_FILE):
            return as_output
        raise InputError(
            f"{folder.describe()} is not an optmm run: {folder.describe(SETTINGS_FILE)} is missing."
        )

    def within(self, name: str) -> Self:
        """A folder inside this one."""
        path, separator, options = self.location.partition("?")
        if not self._is_remote:
            path, separator, options = self.location, "", ""
        return type(self)(f"{path.rstrip('/')}/{name}{separator}{options}")

    def without_retries(self) -> Self:
        """The same folder, for a caller that has something better to do than wait."""
        folder = type(self)(self.location)
        folder._retries = None
        return folder

    def describe(self, name: str = "") -> str:
        """The folder, or a file in it, as messages show it: without a URI's credentials."""
        shown = without_secrets(self.location)
        return f"{shown}/{name}" if name else shown

    def as_argument(self) -> str:
        """For a command to paste. Without its options, a URI could name another place."""
        return shlex.quote(self.location) if self.describe() == self.location else "THE_SAME_URI"

    def exists(self, name: str) -> bool:
        return self._kind_of(name) != FileType.NotFound

    def read_bytes(self, name: str) -> bytes:
        return self._read(name, lambda: stores.read(self._store, name))

    def write_bytes(self, name: str, data: bytes) -> None:
        self._write(name, lambda: self._store.write(name, data))

    def read_json(self, name: str, known_format: int) -> dict[str, Any]:
        """A JSON object whose `format` is at most `known_format`."""
        data = self.read_bytes(name)
        try:
            content = json.loads(data)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.describe(name)} is damaged: {error}") from None
        version = content.get("format") if isinstance(content, dict) else None
        require_known_format(version, known_format, self.describe(name))
        return content

    def write_json(self, name: str, content: Mapping[str, Any]) -> None:
        """Write an object, which should hold its own `format`."""
        self.write_bytes(name, json.dumps(content, indent=2).encode() + b"\n")

    def read_table(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        """One Parquet file, or all the parts of a data set in the order of their names."""
        is_data_set = self._kind_of(name) == FileType.Directory
        parts = [f"{name}/{part}" for part in self.list(name)] if is_data_set else [name]
        if not parts:
            return pa.schema([(column, pa.null()) for column in columns or ()]).empty_table()

        def read_part(part: str) -> pa.Table:
            if columns is None:  # in one request, since a file such as metrics.parquet is replaced
                return decode_table(pa.BufferReader(self.read_bytes(part)), self.describe(part))
            return self._read(part, lambda: read_columns(part))

        def read_columns(part: str) -> pa.Table:
            path = stores.path_of(self._store, part)
            with self._store.filesystem.open_input_file(path) as opened:
                return decode_table(opened, self.describe(part), columns)

        with ThreadPoolExecutor(_PARALLEL_READS) as pool:
            tables = [*pool.map(read_part, parts)]
        for part, table in zip(parts, tables, strict=True):
            if table.schema != tables[0].schema:
                raise InputError(f"{self.describe(part)} has other columns than {parts[0]}.")
        return pa.concat_tables(tables)

    def write_table(self, name: str, table: pa.Table) -> None:
        self.write_bytes(name, encode_table(table))

    def make_folder(self, name: str) -> None:
        store = self._store
        self._write(name, lambda: store.filesystem.create_dir(stores.path_of(store, name)))

    def remove(self, name: str) -> None:
        """Remove a file or a whole folder, if it is there."""
        self._write(name, lambda: self._store.remove(name))

    def remove_temporaries(self) -> None:
        """Clear away what killed writers left half written."""
        names = self._read("", lambda: stores.names_in(self._store, "", recursive=True))
        for name in filter(stores.is_temporary, names):
            if not name.startswith(LEASE_FOLDER):  # where our own renewal may be under way
                self.remove(name)

    @contextlib.contextmanager
    def lock(self) -> Iterator[None]:
        """Be the run's only writer, or raise an InputError."""
        lock = Lease(self._store, self._retries) if self._is_remote else DiskLock(self._store)
        try:
            acquired = lock.acquire()
        except OSError as error:
            raise InputError(f"Cannot write to {self.describe()}: {self._reason(error)}") from None
        if not acquired:
            raise InputError(f"Another process is writing to {self.describe()}.")
        self._lock = lock
        try:
            if self._must_be_empty:  # another run may have come and gone since `create`
                self._require_empty()
            yield
        finally:
            self._lock = None
            lock.release()

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        return type(self), (self.location,)

    def _require_empty(self) -> None:
        if self._kind_of("") == FileType.File:
            raise InputError(f"{self.describe()} is a file, and a run needs a folder.")
        names = set(self._read("", lambda: stores.names_in(self._store, ""))) - _NOT_CONTENT
        if SETTINGS_FILE in names:
            raise InputError(
                f"{self.describe()} already holds a run. "
                "Continue it with --resume, or choose another --out."
            )
        others = sorted(name for name in names if not stores.is_temporary(name))
        if others:
            raise InputError(
                f"{self.describe()} already holds other files, such as {others[0]}. "
                "Choose an empty or new folder for --out."
            )

    def _kind_of(self, name: str) -> FileType:
        return self._read(name, lambda: stores.kind_of(self._store, name))

    def _read(self, name: str, read: Callable[[], Result]) -> Result:
        try:
            return self._patiently(read)
        except FileNotFoundError:
            raise InputError(f"{self.describe(name)} is missing.") from None
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"Cannot read {self.describe(name)}: {self._reason(error)}") from None

    def _write(self, name: str, write: Callable[[], None]) -> None:
        def attempt() -> None:
            if self._lock is not None and not self._lock.is_held():
                raise RunError(f"Another process has taken over {self.describe()}.")
            write()

        self._must_be_empty = False
        try:
            self._patiently(attempt)
        except (OSError, pa.ArrowException) as error:
            raise RunError(f"Cannot write {self.describe(name)}: {self._reason(error)}") from None

    def _patiently(self, attempt: Callable[[], Result]) -> Result:
        return attempt() if self._retries is None else self._retries.run(attempt)

    def _reason(self, error: Exception) -> str:
        reason = str(getattr(error, "strerror", None) or error)
        return scrub(reason, self.location).rstrip(".: ") + "."

    # Last, because from here on the name hides the built-in within the class.
    def list(self, folder: str = "") -> list[str]:
        """The sorted names directly in a folder, without hidden ones; none if it is absent."""
        names = self._read(folder, lambda: stores.names_in(self._store, folder))
        return [name for name in names if not name.startswith((".", "_"))]
