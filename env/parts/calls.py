"""Calls the user's code, so that whatever goes wrong in it gets one message that names it."""

import contextlib
import copy
import hashlib
import inspect
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from env.errors import InputError
from env.numerics.arrays import Floats

_SHIPPED = "<dynamic-code>"  # what cloudpickle calls the file of code that it has carried


class PartError(InputError):
    """One of the user's own parts raised an error, or returned what cannot be used."""


class UnknownNameError(KeyError):
    """A part asked for a quantity that this market does not have."""


class Named(dict[str, np.ndarray]):
    """Arrays by name, as a part receives them."""

    def __missing__(self, name: str) -> np.ndarray:
        raise UnknownNameError(f"there is no {name!r} here, only {', '.join(self)}")


@dataclass(frozen=True)
class OwnCode:
    """A function, a class or a callable object of the user's.

    `file` and `digest` say where it was written and what it was then, for a run's record.
    """

    kind: str
    name: str
    code: Callable[..., Any]
    file: str | None = None
    digest: str | None = None

    @classmethod
    def of(cls, kind: str, code: Any, name: str | None = None) -> Self:
        """Take the user's code as a part, by default under its own name."""
        written = code if inspect.isroutine(code) or inspect.isclass(code) else type(code)
        name = name or getattr(written, "__name__", kind)
        if not callable(code):
            raise PartError(f"The {kind} {name!r} should be a function or a class, not {code!r}.")
        try:
            source = inspect.getsource(written)
            file = Path(inspect.getfile(written))
        except (OSError, TypeError):
            return cls(kind, name, code)
        digest = hashlib.sha256(source.encode()).hexdigest()[:16]
        return cls(kind, name, code, file.name if file.is_file() else None, digest)

    @property
    def has_memory(self) -> bool:
        """Whether it is a class or an object, which may remember one step in the next."""
        return not inspect.isroutine(self.code)

    def fresh(self, **parameters: float) -> Callable[..., Any]:
        """Something to call that remembers nothing yet: a new instance, or a copy of the object."""
        with self.blamed():
            if inspect.isclass(self.code):
                instance: Any = self.code(**parameters)
                parameters = {}
            else:
                instance = copy.deepcopy(self.code)

        def call(*arguments: Any) -> Any:
            with self.blamed():
                return instance(*arguments, **parameters)

        return call

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Put any error in the block down to this part."""
        try:
            yield
        except Exception as error:
            raise self.error(f"raised {describe(error, self.file)}") from error

    def numbers(
        self,
        given: Any,
        shape: tuple[int, ...],
        what: str,
        within: tuple[float, float] = (-np.inf, np.inf),
    ) -> Floats:
        """What the part returned, as finite numbers of a shape. One number stands for all."""
        try:
            values = None if given is None else np.asarray(given, dtype=np.float64)
        except (TypeError, ValueError):
            values = None
        if values is None:
            raise self.error(f"returned {type(given).__name__} as {what}, which should be numbers")
        if values.shape not in ((), shape):
            wanted = f"one number, or an array of shape {list(shape)}"
            raise self.error(f"returned {what} of shape {list(values.shape)}: it needs {wanted}")
        if (unusable := values[~np.isfinite(values)]).size:
            raise self.error(f"returned {unusable[0]} as {what}".replace(" nan ", " NaN "))
        low, high = within
        if (outside := values[(values < low) | (values > high)]).size:
            allowed = f"from {low:g} to {high:g}" if high < np.inf else f"{low:g} or more"
            raise self.error(f"returned {outside[0]:g} as {what}, which should be {allowed}")
        return np.broadcast_to(values, shape)

    def error(self, what_it_did: str) -> PartError:
        """The error for a sentence that goes on from the part's name."""
        return PartError(f"The {self.kind} {self.name!r} {what_it_did.rstrip('.')}.")


def describe(error: BaseException, file: str | None) -> str:
    """An error in one line, with the last line of the user's file that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename).name in (file, _SHIPPED)]
    where = f" at line {lines[-1]} of {file}" if lines and file else ""
    if isinstance(error, UnknownNameError):
        return f"KeyError{where}: {error.args[0]}"
    return f"{type(error).__name__}{where}: {' '.join(str(error).split())}".removesuffix(": ")


def code_of(part: object) -> OwnCode | None:
    """The user's code within a registry's entry, if a decorator put it there."""
    found = part if isinstance(part, OwnCode) else getattr(part, "own_code", None)
    return found if isinstance(found, OwnCode) else None
