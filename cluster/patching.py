"""Swaps an attribute of a library for a while, where the library offers no option."""

import contextlib
from collections.abc import Iterator

_INHERITED = object()


@contextlib.contextmanager
def replaced(owner: object, name: str, value: object) -> Iterator[None]:
    """Set an attribute of a module, class or object for the block, and then put the old one back.

    An attribute that does not exist is an AttributeError, so a library's renaming is noticed.
    """
    getattr(owner, name)
    original = vars(owner).get(name, _INHERITED)
    setattr(owner, name, value)
    try:
        yield
    finally:
        if original is _INHERITED:
            delattr(owner, name)
        else:
            setattr(owner, name, original)
