"""How kernels are compiled, and kept on disk between runs."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = ("env", "rllib_ext")


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a hot function. It cannot allocate, and pays for no reference counting."""
    return _compile(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose own sums may be reordered, so that they use vector instructions."""
    return _compile(function, _nrt=False, fastmath={"contract", "reassoc", "nsz"})


def inlined(function: Function) -> Function:
    """Compile a scalar formula into its callers, so that their loops can still vectorise."""
    return _compile(function, _nrt=False, forceinline=True)


def internal(function: Function) -> Function:
    """A part of a kernel, with no entry from Python: one for large tuples compiles slowly."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _compile(function: Function, **options: Any) -> Function:
    # Fused multiply-add is the one liberty taken: NaN and infinity keep their meaning.
    defaults = {"fastmath": {"contract"}, "_nrt": True, "error_model": "numpy", "nogil": True}
    dispatcher = numba.njit(no_cfunc_wrapper=True, **defaults | options)(function)
    dispatcher._cache = _KernelCache(function)
    return dispatcher


@cache
def _source_digest(module_name: str) -> bytes:
    """Hash a module with the modules that it imports from, since their code is inlined in it."""
    module = sys.modules[module_name]
    origins = {
        value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
        for value in vars(module).values()
    }
    digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes())
    for origin in sorted(filter(_holds_kernels, origins - {module_name}), key=str):
        digest.update(_source_digest(origin))
    return digest.digest()


def _holds_kernels(module_name: object) -> bool:
    if not isinstance(module_name, str) or module_name.partition(".")[0] not in _PACKAGES:
        return False
    return module_name == __name__ or any(
        getattr(value, "__module__", None) == __name__
        for value in vars(sys.modules[module_name]).values()
    )


class _TemporaryLocator(caching.InTreeCacheLocator):
    """The last resort, where neither the install folder nor the home folder can be written."""

    def __init__(self, function: Callable[..., Any], source_file: str) -> None:
        super().__init__(function, source_file)
        self._root = Path(tempfile.gettempdir()) / f"optmm-kernels-{os.getuid()}"
        self._cache_path = str(self._root / self.get_suitable_cache_subpath(source_file))

    def ensure_cache_path(self) -> None:
        self._root.mkdir(mode=0o700, exist_ok=True)
        if self._root.lstat().st_uid != os.getuid():  # what is cached gets executed
            raise PermissionError(f"{self._root} belongs to another user")
        super().ensure_cache_path()


class _KernelCacheLayout(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CacheImpl._locator_classes, _TemporaryLocator)


class _KernelCache(caching.FunctionCache):
    """Numba's own cache watches one file, and so misses a change in a function that is called."""

    _impl_class = _KernelCacheLayout

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_digest(function.__module__)
