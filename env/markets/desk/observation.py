"""What the maker sees. The book's Greeks are those of its estimate, never the fair surface's."""

import math
from typing import Any, NamedTuple

import numpy as np

from env.markets import features
from env.markets.desk.book import Book, Costs, Exposure, closing_cost, exposure_of
from env.markets.desk.contracts import Contracts, Marks, mark, marks_record
from env.markets.desk.memory import (
    MEMORY_FEATURES,
    MemorySetup,
    VisibleState,
    make_memory_setup,
    memory_fields,
    remember,
)
from env.markets.features import MARKET_FEATURES, ObservationScales, bounded
from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import internal, kernel
from env.settings.actions import ActionMap
from env.settings.spec import DAYS_A_YEAR, OPENING_SPOT, SECONDS_A_YEAR, MarketSpec

_BOOK_FEATURES = (
    "book_delta", "book_gamma", "book_vega", "book_skew", "book_curvature", "closing_cost",
    "pnl_so_far",
)  # fmt: skip
_BUCKETS = ("vega_near", "vega_middle", "vega_far")
# Trailing means, with their half-lives in seconds. One-sided flow betrays an error in the estimate.
# It is counted in lots, since each fill tells as much as any other. The maker's own lean is there
# beside it, so that flow that it asked for can be told from flow that it met.
_RECENT = {"requests": 120.0, "level_change": 60.0} | {
    f"{signal}_{pace}": seconds
    for pace, seconds in (("fast", 240.0), ("slow", 1200.0))
    for signal in ("level_flow", "skew_flow", "level_lean", "skew_lean")
}
_BOOK_AT = len(MARKET_FEATURES)
_BUCKETS_AT = _BOOK_AT + len(_BOOK_FEATURES)
_RECENT_AT = _BUCKETS_AT + len(_BUCKETS)
_CONTROLS_AT = _RECENT_AT + len(_RECENT)
_LEVEL_CHANGE_UNIT, _LEAN_UNIT, _FLOW_UNIT = 0.004, 0.02, 0.05


class Units(NamedTuple):
    """What counts as 1 in an observation."""

    delta: float
    gamma: float
    vega: float
    skew: float
    curvature: float
    money: float
    requests: float  # of a step


class ObservationSetup(NamedTuple):
    """All that observing takes, besides the state."""

    scales: ObservationScales
    actions: ActionMap
    units: Units
    weights: Floats  # of the latest value in each trailing mean
    marks: Marks  # scratch
    memory: MemorySetup


def observation_names(actions: ActionMap, has_memory: bool = False) -> tuple[str, ...]:
    own = (*_BOOK_FEATURES, *_BUCKETS, *_RECENT)
    memory = MEMORY_FEATURES if has_memory else ()
    return (*MARKET_FEATURES, *own, *features.last_action_features(actions), *memory)


def blank_memories(contracts: Contracts, days: int) -> np.ndarray:
    """What the maker carries from one observation to the next: a record a day."""
    scalars = [(name, np.float64) for name in ("realised_variance", "level", "delta")]
    lots = ("lots", np.float64, contracts.strike.shape)
    recent = ("recent", np.float64, len(_RECENT))
    return np.zeros(days, [*scalars, lots, recent, *memory_fields(contracts)])


def make_observation_setup(
    spec: MarketSpec,
    contracts: Contracts,
    scales: ObservationScales,
    actions: ActionMap,
    step_seconds: float,
    usual_requests: float,
) -> ObservationSetup:
    """Units follow from the opening surface, and from the size of a day's chance imbalance."""
    marks = marks_record(contracts)
    mark(contracts, spec.surface, spec.maturities, OPENING_SPOT, 0.0, marks)
    greeks = np.array([marks.gamma, marks.vega, marks.skew, marks.curvature])[:, : contracts.size]
    gamma, vega, skew, curvature = np.sqrt(np.mean(greeks**2, axis=1)).tolist()
    requests_a_day = usual_requests * SECONDS_A_YEAR / DAYS_A_YEAR / step_seconds
    lots = 0.25 * math.sqrt(requests_a_day)
    units = Units(
        delta=0.15 * lots,
        gamma=lots * gamma,
        vega=lots * vega,
        skew=lots * skew,
        curvature=lots * curvature,
        money=0.02 * requests_a_day * vega,
        requests=usual_requests,
    )
    weights = 1.0 - 0.5 ** (step_seconds / np.array(list(_RECENT.values())))
    memory = make_memory_setup(spec, step_seconds, usual_requests)
    return ObservationSetup(scales, actions, units, weights, marks, memory)


@kernel
def observe(
    view: ObservationSetup,
    contracts: Contracts,
    costs: Costs,
    visible: VisibleState,
    book: Book,
    memory: Any,
    out: Floats32,
) -> None:
    """Write the observation, and bring `memory` up to date. Call it once for each time."""
    t, spot = visible.t, visible.spot
    memory.realised_variance = features.observe_market(
        view.scales, spot, t, visible.estimate, memory.realised_variance, out
    )
    features.observe_controls(view.actions, visible.controls, out[_CONTROLS_AT:])

    mark(contracts, visible.estimate, visible.maturities, spot[t], 0.0, view.marks)
    held = exposure_of(book, view.marks)
    memory.delta = held.delta
    to_close = closing_cost(costs, held, spot[t])
    _observe_book(view.units, held, to_close, book.account.wealth, out[_BOOK_AT:])
    _observe_buckets(view, contracts, book, out[_BUCKETS_AT:])
    _remember(view, contracts, visible, book, memory)
    for i in range(len(view.weights)):
        out[_RECENT_AT + i] = bounded(memory.recent[i])
    recalled = out[_CONTROLS_AT + len(view.actions.low) :]
    if len(recalled):
        remember(view.memory, contracts, visible, book, memory, recalled)


@internal
def _observe_book(units: Units, held: Exposure, to_close: float, pnl: float, out: Floats32) -> None:
    values = (
        held.delta / units.delta,
        held.gamma / units.gamma,
        held.vega / units.vega,
        held.skew / units.skew,
        held.curvature / units.curvature,
        4.0 * to_close / units.money,
        pnl / units.money,
    )
    for i, value in enumerate(values):
        out[i] = bounded(value)


@internal
def _observe_buckets(
    view: ObservationSetup, contracts: Contracts, book: Book, out: Floats32
) -> None:
    maturities, end = contracts.size // contracts.strikes, 0
    for bucket in range(len(_BUCKETS)):
        start, end = end, (bucket + 1) * maturities // len(_BUCKETS) * contracts.strikes
        vega = 0.0
        for i in range(start, end):
            vega += (book.calls[i] + book.puts[i]) * view.marks.vega[i]
        out[bucket] = bounded(vega / view.units.vega)


@internal
def _remember(
    view: ObservationSetup, contracts: Contracts, visible: VisibleState, book: Book, memory: Any
) -> None:
    level_flow = skew_flow = theta = time = rho = 0.0
    for i in range(len(book.calls)):
        bought = book.calls[i] + book.puts[i] - memory.lots[i]
        memory.lots[i] += bought
        level_flow += bought
        skew_flow += bought * contracts.position[i]
    for m in range(len(visible.maturities)):
        theta += visible.estimate.theta[m]
        time += visible.maturities[m]
        rho += visible.estimate.rho[m] / len(visible.maturities)
    before, memory.level = memory.level, theta / time
    if visible.t == 0:
        return
    controls, flow_unit = visible.controls, _FLOW_UNIT * view.units.requests
    signals = (
        level_flow / flow_unit,
        skew_flow / flow_unit,
        (controls.theta_scale - 1.0) / _LEAN_UNIT,
        ((rho + controls.rho_shift) * controls.psi_scale - rho) / _LEAN_UNIT,
    )
    busyness = 3.0 * (visible.requests / view.units.requests - 1.0)
    level_change = (memory.level / before - 1.0) / _LEVEL_CHANGE_UNIT
    for i, value in enumerate((busyness, level_change, *signals, *signals)):  # as in _RECENT
        memory.recent[i] += view.weights[i] * (value - memory.recent[i])
