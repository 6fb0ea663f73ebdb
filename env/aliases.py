"""Keeps every released module and name importable where it was, by the table in aliases.toml.

It lives in `env`, which every other package imports, so it also holds on Ray's workers and for
the class names in RLlib's own checkpoints.
"""

import importlib
import importlib.abc
import importlib.util
import pkgutil
import sys
import tomllib
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

ALIASES: dict[str, str] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def keep_released_names() -> None:
    """Let `import` find the released names. A second call changes nothing."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def current_name(module: str) -> str:
    """Where a released module is now.

    >>> current_name("env.data.calibration.smiles")
    'env.fitting.calibration.smiles'
    """
    prefix = module
    while prefix and prefix not in ALIASES:
        prefix = prefix.rpartition(".")[0]
    return ALIASES[prefix] + module.removeprefix(prefix) if prefix else module


class _Finder(importlib.abc.MetaPathFinder):
    def __init__(self) -> None:
        self._lost_names: dict[str, dict[str, str]] = {}
        for released, target in ALIASES.items():
            module, _, name = released.partition(":")
            if name:
                self._lost_names.setdefault(current_name(module), {})[name] = target

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (current := current_name(name)) != name:
            if (found := importlib.util.find_spec(current)) is None:
                return None
            alias = ModuleSpec(name, _MovedModule(found), origin=found.origin)
            alias.submodule_search_locations = found.submodule_search_locations and []
            return alias
        if name in self._lost_names and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _ModuleWithLostNames(name, str(spec.origin), self._lost_names[name])
            return spec
        return None


class _MovedModule(importlib.abc.Loader):
    """The old name gives the very same module, so that a change to a registry reaches it."""

    def __init__(self, current: ModuleSpec) -> None:
        self._current = current

    def exec_module(self, module: ModuleType) -> None:
        current = importlib.import_module(self._current.name)
        if hasattr(current, "__path__"):
            # A stand-in, since `import` will hang the package's old modules on it.
            vars(module)["__getattr__"] = lambda name: _name_in_package(module, current, name)
        else:
            sys.modules[module.__name__] = current

    def get_code(self, _name: str) -> CodeType | None:
        """For `python -m`."""
        name = self._current.name
        return SourceFileLoader(name, str(self._current.origin)).get_code(name)


def _name_in_package(stand_in: ModuleType, current: ModuleType, name: str) -> Any:
    if (released := f"{stand_in.__name__}.{name}") in ALIASES:
        return importlib.import_module(released)
    return getattr(current, name)


class _ModuleWithLostNames(SourceFileLoader):
    """Loads a module as usual, and then lets it answer to the names that it once had."""

    def __init__(self, name: str, path: str, targets: dict[str, str]) -> None:
        super().__init__(name, path)
        self._targets = targets

    def exec_module(self, module: ModuleType) -> None:
        def lost_name(name: str) -> Any:
            if name not in self._targets:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return pkgutil.resolve_name(self._targets[name])

        super().exec_module(module)
        vars(module)["__getattr__"] = lost_name
