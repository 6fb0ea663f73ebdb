"""Files under one root, on a disk or behind a pyarrow URI. Failures are OSErrors."""

import contextlib
import functools
import os
import re
import secrets
import shutil
from pathlib import Path, PurePosixPath
from typing import Protocol

import pyarrow as pa
import pyarrow.fs

from cluster.retries import is_passing
from cluster.uris import is_uri as is_uri
from cluster.uris import scrub, well_formed, without_secrets
from env.errors import InputError

_TEMPORARY = re.compile(r"\..+\.[0-9a-f]{16}\.tmp")
# These have no rename, but a copy within the store appears whole.
_OBJECT_STORES = {"s3", "gcs", "abfs"}


class Store(Protocol):
    """Names are relative to the root, with forward slashes; "" is the root itself."""

    @property
    def filesystem(self) -> pa.fs.FileSystem: ...

    @property
    def root(self) -> str: ...

    def write(self, name: str, data: bytes) -> None:
        """Make the whole file appear at once, or leave what was there."""

    def remove(self, name: str) -> None:
        """Remove a file or a whole folder, if it is there."""


class DiskStore:
    """A folder on a local or mounted disk."""

    def __init__(self, root: str) -> None:
        self.root = root
        self.filesystem = pa.fs.LocalFileSystem()

    def write(self, name: str, data: bytes) -> None:
        target = Path(self.root, name)
        temporary = Path(self.root, _temporary_name(name))
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave the name without its bytes
            temporary.replace(target)
        except BaseException:
            temporary.unlink(missing_ok=True)
            raise

    def remove(self, name: str) -> None:
        target = Path(self.root, name)
        if target.is_dir() and not target.is_symlink():
            shutil.rmtree(target)
        else:
            target.unlink(missing_ok=True)


class RemoteStore:
    """A prefix behind a URI. Each process connects for itself, with its own credentials."""

    def __init__(self, uri: str) -> None:
        self.uri = well_formed(uri)

    @property
    def filesystem(self) -> pa.fs.FileSystem:
        return _connect(self.uri)[0]

    @property
    def root(self) -> str:
        return _connect(self.uri)[1].rstrip("/")

    def write(self, name: str, data: bytes) -> None:
        # Never straight to its name: pyarrow cannot abandon a stream, and stores whatever an
        # interrupted one holds.
        filesystem = self.filesystem
        target, temporary = path_of(self, name), path_of(self, _temporary_name(name))
        if filesystem.type_name not in _OBJECT_STORES:
            filesystem.create_dir(target.rpartition("/")[0])
        try:
            self._upload(temporary, data)
            self._publish(temporary, target)
        finally:
            with contextlib.suppress(OSError):  # what stays is hidden, and a resume clears it
                filesystem.delete_file(temporary)

    def remove(self, name: str) -> None:
        kind = kind_of(self, name)
        if kind == pa.fs.FileType.Directory:
            self.filesystem.delete_dir(path_of(self, name))
        elif kind == pa.fs.FileType.File:
            self.filesystem.delete_file(path_of(self, name))

    def _upload(self, path: str, data: bytes) -> None:
        with self.filesystem.open_output_stream(path, compression=None) as stream:
            stream.write(data)

    def _publish(self, temporary: str, target: str) -> None:
        if self.filesystem.type_name in _OBJECT_STORES:
            self.filesystem.copy_file(temporary, target)
        else:
            self.filesystem.move(temporary, target)


def path_of(store: Store, name: str) -> str:
    """The path by which the store's filesystem knows a name."""
    return f"{store.root}/{name}" if name else store.root


def kind_of(store: Store, name: str) -> pa.fs.FileType:
    return store.filesystem.get_file_info(path_of(store, name)).type


def read(store: Store, name: str) -> bytes:
    with store.filesystem.open_input_stream(path_of(store, name), compression=None) as stream:
        return stream.read()


def names_in(store: Store, folder: str, recursive: bool = False) -> list[str]:
    """Everything in a folder, hidden or not, sorted and relative to that folder."""
    base = path_of(store, folder)
    selector = pa.fs.FileSelector(base, allow_not_found=True, recursive=recursive)
    found = store.filesystem.get_file_info(selector)
    # By length, since on Windows pyarrow answers with slashes where the base has backslashes.
    return sorted(info.path[len(base) :].lstrip("/") for info in found)


def is_temporary(name: str) -> bool:
    """Whether this is what a killed `write` left behind."""
    return _TEMPORARY.fullmatch(PurePosixPath(name).name) is not None


def _temporary_name(name: str) -> str:
    # Readers of a Parquet data set skip names that start with a dot.
    path = PurePosixPath(name)
    return str(path.with_name(f".{path.name}.{secrets.token_hex(8)}.tmp"))


@functools.cache
def _connect(uri: str) -> tuple[pa.fs.FileSystem, str]:
    try:
        filesystem, root = pa.fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError, ValueError) as error:
        reason = scrub(str(error), uri)
        if is_passing(error):  # while it asked for the bucket's region
            raise OSError(reason) from None
        raise InputError(f"Cannot use {without_secrets(uri)}: {reason}") from None
    if isinstance(filesystem, pa.fs.S3FileSystem) and "tls_" not in uri:  # a copy would lose these
        filesystem = _with_single_attempts(filesystem)
    return filesystem, root


def _with_single_attempts(filesystem: pa.fs.S3FileSystem) -> pa.fs.S3FileSystem:
    """Callers choose when to try again. pyarrow's own attempts can take 100 s, without a word."""
    _, (options,) = filesystem.__reduce__()
    changes = {
        "retry_strategy": pa.fs.AwsStandardS3RetryStrategy(max_attempts=1),
        "allow_delayed_open": True,  # a small file then takes one request, and not three
    }
    return pa.fs.S3FileSystem(**options | changes)
