"""Parts by name: those that optmm ships, and those that the user's code has added."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from env.errors import InputError
from env.parts.shipping import Parcel, pack

Part = TypeVar("Part")

# The user's parts as a spec brought them from another process, by their kind and then their name.
Carried = Mapping[str, Mapping[str, Parcel]]

_REGISTRIES: dict[str, "Registry[Any]"] = {}


class Registry(dict[str, Part]):
    """The parts of one kind, such as "flow model". Assign to it to add one."""

    def __init__(self, kind: str, shipped: Mapping[str, Part] | None = None) -> None:
        super().__init__(shipped or {})
        self.kind, self._shipped = kind, dict(self)
        _REGISTRIES[kind] = self

    def is_shipped(self, name: str) -> bool:
        """Whether optmm has a part of this name."""
        return name in self._shipped

    def own_names(self, carried: Carried) -> list[str]:
        """The names of the user's parts, in the order in which they were added."""
        here = [name for name, part in self.items() if part is not self._shipped.get(name)]
        return list(dict.fromkeys([*carried.get(self.kind, ()), *here]))

    def find(self, name: str, carried: Carried, setting: str, compiled: Iterable[str] = ()) -> Part:
        """The part that a setting names. One that came with the spec is taken first.

        `compiled` are other valid names, of parts that are built into the markets.
        """
        if parcel := carried.get(self.kind, {}).get(name):
            return parcel.open()
        if name in self:
            return self[name]
        known = [*compiled, *self._shipped, *self.own_names(carried)]
        close = difflib.get_close_matches(name, known, n=1)
        choices = f"Choose from {', '.join(known)}. " if known else ""
        raise InputError(
            f"{setting}: there is no {self.kind} {name!r}. "
            f"{f'Did you mean {close[0]}? ' if close else choices}"
            "One of your own needs --plugin FILE, or in Python an import of that file."
        )


def pack_own_parts(carried: Carried) -> Carried:
    """Every part of the user's that this process knows, ready to travel to a worker."""
    packed = {kind: dict(parcels) for kind, parcels in carried.items()}
    for kind, registry in _REGISTRIES.items():
        for name in registry.own_names({}):
            if name not in packed.setdefault(kind, {}):
                packed[kind][name] = pack(registry[name], f"{kind} {name!r}")
    return packed
