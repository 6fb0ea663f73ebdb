"""Worlds laid end to end in flat arrays, so that one kernel can step many side by side."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from env.dynamics.venue.tape import DRAWN, EVENT, World
from env.numerics.arrays import Floats, Ints, Records
from env.numerics.compiler import kernel


def _fields(names: str, whole: str = "") -> list[tuple[str, type]]:
    return [(n, np.float64) for n in names.split()] + [(n, np.int64) for n in whole.split()]


_ROOM = 2  # for each world to come, in sizes of the latest. Memory costs nothing until written
_OF_EVENTS = ("half_spread", "doubt", "rival_bid", "rival_ask")
_OF_EDGES = (
    "level", "slope", "skew", "level_doubt", "spread_ratio",
    "front_expiry", "front_days", "level_drift", "skew_drift", "curve_drift",
)  # fmt: skip
# `silence` is the age, at that moment, of the last public event that the maker has seen.
KNOWN = np.dtype(_fields(f"vol forward side silence {' '.join(_OF_EVENTS)}"))
_EDGE = np.dtype(_fields(f"time spot silence {' '.join(_OF_EDGES)}", "events seen day"))
CONTRACT = np.dtype(_fields("expiry strike log_strike sign", "offset"))


class Public(NamedTuple):
    """What the maker may read: of an event or an edge, only what was known in time."""

    at_events: Any
    edges: Any  # [episodes, steps + 1]. `events` is the first after it, and `seen` the first unseen
    contracts: Any
    vol: Floats  # these two at the edges: a contract's index is its `offset` plus the edge
    forward: Floats
    rate: Floats  # a value an episode


class Truth(NamedTuple):
    """The marks, which only the ledger reads."""

    event_vol: Floats
    event_forward: Floats
    spot: Floats  # [episodes, steps + 1]
    is_fresh: Floats  # 1 where that price is of the very moment, and so can be traded at
    vol: Floats
    forward: Floats
    settlement: Floats


class Stage(NamedTuple):
    """Episode i has the contracts from `first_contract[i]` up to the next episode's."""

    events: Any
    public: Public
    truth: Truth
    first_contract: Ints


def stage_of(drawn: Iterable[World], count: int, latency: float) -> Stage:
    """`count` worlds with the same number of steps."""
    worlds, first_value, at_edges = _gather_values(drawn, count)
    first_event = np.cumsum([0, *(len(world.tape.events) for world in worlds)])
    first_contract = np.cumsum([0, *(len(world.settlement) for world in worlds)])
    events, known = np.empty(first_event[-1], EVENT), np.empty(first_event[-1], KNOWN)
    contracts = np.empty(first_contract[-1], CONTRACT)
    edges = np.empty((len(worlds), len(worlds[0].tape.edges)), _EDGE)
    is_fresh = np.empty(edges.shape)
    for i, world in enumerate(worlds):
        rows = slice(*first_event[i : i + 2])
        events[rows] = world.tape.events
        events["contract"][rows] += first_contract[i] * (world.tape.events["contract"] >= 0)
        is_fresh[i] = _fill_in(world, latency, known[rows], edges[i])
        edges["events"][i] += first_event[i]
        edges["seen"][i] += first_event[i]
        _list(world, first_value[i], contracts[slice(*first_contract[i : i + 2])])

    rate = np.array([world.rate for world in worlds])
    public = Public(known, edges, contracts, at_edges[:, 0], at_edges[:, 1], rate)
    event_vol = np.concatenate([world.marks.event_vol for world in worlds])
    event_forward = np.concatenate([world.marks.event_forward for world in worlds])
    spot = np.array([world.marks.underlying for world in worlds])
    settlement = np.concatenate([world.settlement for world in worlds])
    truth = Truth(
        event_vol, event_forward, spot, is_fresh, at_edges[:, 2], at_edges[:, 3], settlement
    )
    return Stage(events, public, truth, first_contract)


def _gather_values(drawn: Iterable[World], count: int) -> tuple[list[World], list[int], Floats]:
    """The worlds without their values at the edges, where each one's start, and all those values.

    They are most of a world, so they are copied as it comes, and later worlds are drawn into the
    memory that they leave. A world that comes twice in a row has one copy.
    """
    worlds: list[World] = []
    starts, values, used = list[int](), np.empty((0, 4)), 0
    for world in drawn:
        estimate, marks, size = world.estimate, world.marks, world.spans.size
        if worlds and world.tape is worlds[-1].tape:
            worlds.append(worlds[-1])
            starts.append(starts[-1])
            continue
        if used + size > len(values):
            room = _ROOM * size * (count - len(worlds) - 1)
            values, so_far = np.empty((used + size + room, 4)), values
            values[:used] = so_far[:used]
        _side_by_side((estimate.vol, estimate.forward, marks.vol, marks.forward), values[used:])
        none = dict.fromkeys(("vol", "forward"), np.empty(0))
        worlds.append(
            world._replace(estimate=estimate._replace(**none), marks=marks._replace(**none))
        )
        starts.append(used)
        used += size
    return worlds, starts, values[:used]


@kernel
def _side_by_side(columns: tuple[Floats, Floats, Floats, Floats], out: Floats) -> None:
    """A step then finds all that it needs of a contract in one cache line."""
    first, second, third, fourth = columns
    for i in range(len(first)):
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = first[i], second[i], third[i], fourth[i]


def _fill_in(world: World, latency: float, known: Records, edges: Records) -> Floats:
    """Write what the maker knows at the events and the edges. Returns `Truth.is_fresh`."""
    tape, estimate, feed = world.tape, world.estimate, world.feed
    times = np.ascontiguousarray(tape.events["time"])
    earlier = np.append(-np.inf, times)
    known["vol"], known["forward"] = estimate.event_vol, estimate.event_forward
    for name in (*_OF_EVENTS, "side"):
        known[name] = getattr(feed, name)
    seen = np.minimum(times.searchsorted(times - latency, "right"), times.searchsorted(times))
    known["silence"] = np.where(tape.events["kind"] == DRAWN, 0.0, times - earlier[seen])

    edges["time"], edges["spot"] = tape.edges, estimate.underlying
    edges["day"] = np.append(tape.day, tape.day[-1] + 1)
    edges["events"] = times.searchsorted(tape.edges, "right")
    edges["seen"] = times.searchsorted(tape.edges - latency, "right")
    edges["silence"] = tape.edges - earlier[edges["seen"]]
    for name in _OF_EDGES:
        edges[name] = getattr(feed, name)
    return (earlier[edges["events"]] == tape.edges).astype(np.float64)


def _list(world: World, first_value: int, out: Records) -> None:
    expiry, strike, call = world.tape.contracts
    out["expiry"], out["strike"], out["log_strike"] = expiry, strike, np.log(strike)
    out["sign"], out["offset"] = np.where(call, 1.0, -1.0), world.spans.offset + first_value
