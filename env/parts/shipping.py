"""Sends the user's code to Ray's workers, which may not have the file that it came from.

This is for the trip between processes alone: a run's folder never holds code.
"""

import contextlib
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from env.parts.calls import PartError

_OUR_PACKAGES = ("env", "cluster", "rllib_ext", "optmm", "jobs")


@dataclass(frozen=True)
class Parcel:
    """A part as bytes, or why it has none. Neither matters to a worker that does not use it."""

    label: str
    data: bytes = b""
    failure: str = ""

    def open(self) -> Any:
        """The part itself."""
        if self.failure:
            raise PartError(f"The {self.label} cannot be sent to a worker: {self.failure}.")
        try:
            return pickle.loads(self.data)
        except Exception as error:
            raise PartError(f"A worker cannot load the {self.label}: {error}.") from error


def pack(part: object, label: str) -> Parcel:
    """A part with all the code that it reaches, but for installed packages."""
    try:
        with _sent_whole(_loose_modules()):
            return Parcel(label, cloudpickle.dumps(part))
    except Exception as error:
        return Parcel(label, failure=f"{type(error).__name__}: {error}")


def _loose_modules() -> list[ModuleType]:
    """Those that were imported from the user's own folders."""
    paths = sysconfig.get_paths()
    installed: tuple[str, ...] = (
        paths["stdlib"],
        paths["purelib"],
        paths["platlib"],
        site.getusersitepackages(),
    )
    installed += tuple(each for each in sys.path if each and any(Path(each).glob("*.dist-info")))
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and module.__name__ == name
        and name.partition(".")[0] not in _OUR_PACKAGES
        and (file := vars(module).get("__file__"))
        and not file.startswith(installed)
        and Path(file).suffix == ".py"
        and not {"site-packages", "dist-packages"} & set(Path(file).parts)
    ]


@contextlib.contextmanager
def _sent_whole(modules: list[ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
