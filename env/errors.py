"""The errors that reach users as one message, with no traceback."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from pydantic import ValidationError

Entry = TypeVar("Entry")


class InputError(ValueError):
    """A setting, flag or file cannot be used. Commands exit with 2."""


class RunError(RuntimeError):
    """Work that had started cannot go on. Commands exit with 1."""


class NonFiniteError(RunError):
    """An action, observation, reward or loss is NaN or infinite."""


class StoppedError(KeyboardInterrupt):
    """A signal stopped the work at a checkpoint. Commands exit with 128 plus its number."""

    def __init__(self, message: str, signal_number: int, out: str) -> None:
        super().__init__(message)
        self.signal_number = signal_number
        self.out = out  # what to give `--out` in order to resume


def require_known_format(found: object, known: int, source: str) -> None:
    """Refuse a stored file whose format version is missing, or newer than this code."""
    # Some JSON tools write 1 back as 1.0.
    if not isinstance(found, int | float) or isinstance(found, bool) or not found >= 1:
        raise InputError(f"{source} is damaged or not an optmm file: it has no format version.")
    if found > known:
        raise InputError(
            f"{source} has format {found}, and this optmm reads up to format {known}. "
            "Upgrade optmm to open it."
        )


def registered(registry: Mapping[str, Entry], setting: str, name: object) -> Entry:
    """The entry that a setting names."""
    if not isinstance(name, str) or name not in registry:
        raise InputError(f"{setting} = {name!r}: choose from {', '.join(registry)}.")
    return registry[name]


def first_problem(error: "ValidationError") -> str:
    """Where a stored record is wrong, and how."""
    problem = error.errors()[0]
    where = ".".join(map(str, problem["loc"]))
    return f"{where}{': ' if where else ''}{problem['msg'].removeprefix('Value error, ')}"
