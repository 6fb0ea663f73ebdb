"""Single files that the user names: checked before any work, and written whole or not at all."""

import os
from collections.abc import Sequence
from pathlib import Path

from cluster.stores import DiskStore
from env.errors import InputError, RunError


def writable(path: Path, flag: str, inputs: Sequence[Path], force: bool) -> Path:
    """The path, unless it cannot be written, is one of the inputs, or exists and is not forced."""
    if path.parts and path.parts[0].endswith(":") and not path.drive:
        raise InputError(f"{flag} takes a local path, not a URI.")
    try:
        path = path.expanduser()
        if path.exists():
            if not path.is_file():
                raise InputError(f"{flag} needs a file's name, and {path} is not a file.")
            if any(source.exists() and path.samefile(source) for source in inputs):
                raise InputError(f"{flag} would replace the input itself, {path}.")
            if not force:
                raise InputError(f"{path} exists. Choose another name, or pass --force.")
        folder = next(parent for parent in path.resolve().parents if parent.exists())
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot write {path}: {error}") from None
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a folder that you can write in.")
    return path


def write_whole(path: Path, content: bytes) -> None:
    """Make the file appear at once, or leave what was there."""
    try:
        DiskStore(str(path.resolve().parent)).write(path.resolve().name, content)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror}.") from None
