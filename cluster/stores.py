"""Files under one root, on a disk or behind a pyarrow URI. Failures are OSErrors."""

import functools
import os
import re
import secrets
import shutil
from pathlib import Path, PurePosixPath
from typing import Protocol

import pyarrow as pa
import pyarrow.fs

from env.errors import InputError

_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://")
_TEMPORARY = re.compile(r"\..+\.[0-9a-f]{16}\.tmp")
# These show an object only once its upload is complete, and have no cheap rename.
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
        self.uri = uri

    @property
    def filesystem(self) -> pa.fs.FileSystem:
        return _connect(self.uri)[0]

    @property
    def root(self) -> str:
        return _connect(self.uri)[1].rstrip("/")

    def write(self, name: str, data: bytes) -> None:
        target = path_of(self, name)
        if self.filesystem.type_name in _OBJECT_STORES:
            self._upload(target, data)
            return
        temporary = path_of(self, _temporary_name(name))
        self.filesystem.create_dir(target.rpartition("/")[0])
        self._upload(temporary, data)
        self.filesystem.move(temporary, target)

    def remove(self, name: str) -> None:
        kind = kind_of(self, name)
        if kind == pa.fs.FileType.Directory:
            self.filesystem.delete_dir(path_of(self, name))
        elif kind == pa.fs.FileType.File:
            self.filesystem.delete_file(path_of(self, name))

    def _upload(self, path: str, data: bytes) -> None:
        with self.filesystem.open_output_stream(path, compression=None) as stream:
            stream.write(data)


def is_uri(location: str) -> bool:
    return _URI.match(location) is not None


def without_secrets(location: str) -> str:
    """A location fit for a message: a URI loses its password and its options."""
    if not is_uri(location):
        return location
    return re.sub(r"://[^/]*:[^/]*@", "://", location.partition("?")[0]).rstrip("/")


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
    return sorted(info.path.removeprefix(base).lstrip("/") for info in found)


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
        return pa.fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError) as error:
        shown = without_secrets(uri)
        reason = str(error).replace(uri, shown)
        raise InputError(f"Cannot use {shown}: {reason}") from None
