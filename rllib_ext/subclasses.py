"""Tells a subclass that changes what is computed from one that only adds to it."""


def overridden(subclass: type, base: type) -> set[str]:
    """The names of `base`'s methods and properties that `subclass` defines anew."""
    added = (name for each in subclass.__mro__ if each not in base.__mro__ for name in vars(each))
    return {name for name in added if hasattr(base, name) and not name.startswith(_BOOKKEEPING)}


_BOOKKEEPING = ("__", "_abc_")
