"""What a kernel's machine code depends on, whichever folder its source lies in."""

import enum
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np
from numba import types

_PACKAGES = ("env", "rllib_ext")
_COMPILER = "env.numerics.compiler"


@cache
def source_digest(module_name: str) -> str:
    """Hash a module with the modules that it imports from, since their code is inlined in it."""
    digest = hashlib.sha256(Path(inspect.getfile(sys.modules[module_name])).read_bytes())
    for origin in sorted(filter(_holds_kernels, _origins(module_name) - {module_name})):
        digest.update(source_digest(origin).encode())
    return digest.hexdigest()


def frozen_values(function: Callable[..., Any]) -> list[str]:
    """The globals that Numba freezes into a kernel and its callees, wherever they were defined."""
    functions, values = [function], []
    for current in functions:  # which grows as callees are found
        for value in _globals_used(current):
            callee = getattr(value, "py_func", None)
            if callee is None:
                values.append(_describe_value(value))
            elif callee not in functions:
                functions.append(callee)
    return values + [source_digest(current.__module__) for current in functions]


def describe_type(argument: Any) -> str:
    """A Numba type with its field names, which Numba's own name for a named tuple leaves out."""
    if isinstance(argument, types.BaseNamedTuple):
        return _describe_value(argument.instance_class) + describe_type(argument.types)
    if isinstance(argument, types.BaseTuple | tuple):
        return f"({', '.join(map(describe_type, argument))})"
    return str(argument)


def _globals_used(function: Callable[..., Any]) -> Iterator[object]:
    names = sorted(_names_in(function.__code__))
    scopes = [function.__globals__]
    for scope in scopes:  # which grows by each of our modules whose attributes may be read
        for value in (scope[name] for name in names if name in scope):
            if not inspect.ismodule(value):
                yield value
            elif _is_ours(value.__name__) and all(vars(value) is not seen for seen in scopes):
                scopes.append(vars(value))


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(value) for value in code.co_consts if isinstance(value, CodeType))
    return set(code.co_names).union(*nested)


def _describe_value(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, tuple):
        return f"{_describe_value(type(value))}({', '.join(map(_describe_value, value))})"
    if isinstance(value, enum.EnumType):
        return repr(list(value.__members__.items()))
    if isinstance(value, type):
        return f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
    is_constant = isinstance(value, int | float | complex | str | enum.Enum | np.generic | np.dtype)
    return repr(value) if is_constant else ""


def _is_ours(module_name: object) -> bool:
    return isinstance(module_name, str) and module_name.partition(".")[0] in _PACKAGES


def _holds_kernels(module_name: str) -> bool:
    """Whether it is ours, and compiles functions or emits instructions of its own."""
    return _is_ours(module_name) and any(
        origin == _COMPILER or origin.partition(".")[0] in ("numba", "llvmlite")
        for origin in _origins(module_name)
    )


def _origins(module_name: str) -> set[str]:
    """The modules that it imports, or imports from."""
    origins = (
        value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
        for value in vars(sys.modules[module_name]).values()
    )
    return {origin for origin in origins if isinstance(origin, str)}
