"""Spares RLlib's connectors a walk through every loaded module, as each of them is built."""

import inspect
from types import SimpleNamespace

from ray.rllib.connectors import connector_v2


def build_connectors_quickly() -> None:
    """Each asks `inspect.stack()` for its caller, and that looks for the source of every frame.

    Where one has no file, as in a notebook or an actor, that is a second for each algorithm.
    """
    connector_v2.inspect = SimpleNamespace(**vars(inspect) | {"stack": _bare_stack})


def _bare_stack() -> list[SimpleNamespace]:
    frames, frame = [], inspect.currentframe()
    while frame and (frame := frame.f_back):
        frames.append(SimpleNamespace(frame=frame))
    return frames
