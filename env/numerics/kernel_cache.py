"""Compiled kernels on disk, named by their content, so that every copy of the source shares them.

Numba's own cache is keyed by path, misses a change in a function that is called, and numbers its
files through an index that two writers can corrupt. Here a kernel is one file, which appears whole.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from env.numerics.fingerprints import describe_type, frozen_values, source_digest

_KEEP_UNUSED_SECONDS = 30 * 24 * 3600
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """One function's compiled forms. A cache that cannot be read or written only costs time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        source_digest(function.__module__)  # now, while the file is what Python has just read

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            path = self._path(signature, target_context.codegen())
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # still in use
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold in this process alone
            return
        payload = serialize.dumps(result._reduce())
        with contextlib.suppress(OSError):
            path = self._path(signature, result.codegen)
            _remove_unused(path.parent)
            temporary = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
            temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
            temporary.replace(path)

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        key = (
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            frozen_values(function),
            [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()],
            describe_type(signature),
            codegen.magic_tuple(),  # the processor
            (sys.implementation.cache_tag, numba.__version__, np.__version__),
            (numba.config.BOUNDSCHECK, numba.config.OPT),
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()
        return kernel_folder() / f"{function.__name__}-{digest[:32]}.kernel"


@cache
def kernel_folder() -> Path:
    """optmm/kernels in $NUMBA_CACHE_DIR or the user's cache folder, or else a temporary folder."""
    user = os.getuid() if hasattr(os, "getuid") else 0  # Windows gives every file the owner 0
    root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    last_resort = Path(tempfile.gettempdir(), f"optmm-kernels-{user}")
    for choice in (Path(root, "optmm", "kernels"), last_resort):
        with contextlib.suppress(OSError, RuntimeError):
            folder = choice.expanduser().absolute()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # What is cached gets executed, so it must be our own.
            if folder.lstat().st_uid == user and os.access(folder, os.W_OK):
                return folder
    raise PermissionError("There is no folder in which to keep compiled kernels.")


@cache
def _remove_unused(folder: Path) -> None:
    """Once a process, clear away the kernels of versions that are no longer run."""
    for path in folder.iterdir():
        with contextlib.suppress(OSError):
            if path.stat().st_mtime < time.time() - _KEEP_UNUSED_SECONDS:
                path.unlink()
