"""The desk's memory: the Kalman filter's state, and trailing measures of what kind of day it is."""

import math
from typing import Any, NamedTuple

import numpy as np

from env.markets.desk.book import Book
from env.markets.desk.contracts import Contracts
from env.markets.desk.kalman import believed
from env.markets.desk.tracking import (
    ERROR,
    IMBALANCE,
    Expectations,
    expectations_of,
    factors_of,
    note_slopes,
    open_tracker,
    see_fills,
    see_move,
    tracker_fields,
)
from env.markets.features import bounded
from env.numerics.arrays import Floats, Floats32
from env.numerics.compiler import internal, kernel
from env.pricing.essvi import Surface
from env.settings.actions import Controls
from env.settings.desk import DeskSettings
from env.settings.spec import MarketSpec

MEMORY_FEATURES = (
    "level_error", "skew_error", "curvature_error", "imbalance", "skew_imbalance", "level_doubt",
    "leverage_shift", "misfit_fast", "misfit_slow", "toxicity", "turnout", "level_lean",
)  # fmt: skip
ERROR_UNITS = (0.01, 0.01, 0.02)  # of log theta, rho and log psi
LARGEST_SHARE = 0.999  # of a control's range, that undoing an error may use
_IMBALANCE_UNIT, _TOXICITY_UNIT = 0.2, 0.25
_HALF_LIVES = (480.0, 2400.0, 3600.0)  # seconds: of the two misfits, and of the day's flow
_PRIOR_FILLS = 20.0  # that show no information, so that the first few do not decide the toxicity


class VisibleState(NamedTuple):
    """The market at a time t, and the step that led to it."""

    t: int
    spot: Floats  # the day's path, of which only times up to t are read
    maturities: Floats
    estimate: Surface
    controls: Controls
    requests: float


class MemorySetup(NamedTuple):
    model: Expectations
    weights: tuple[float, ...]  # of the latest value in each trailing mean
    usual_requests: float
    theta_scale: tuple[float, float]  # the control's range


def make_memory_setup(spec: MarketSpec, step_seconds: float, usual_requests: float) -> MemorySetup:
    weights = tuple(1.0 - 0.5 ** (step_seconds / seconds) for seconds in _HALF_LIVES)
    assert isinstance(spec.settings, DeskSettings)
    model = expectations_of(spec.as_expected(), step_seconds)
    return MemorySetup(model, weights, usual_requests, spec.settings.action.theta_scale)


def memory_fields(contracts: Contracts) -> list[tuple[Any, ...]]:
    """The fields of a day's record that `remember` keeps."""
    sums = ("calls_less_puts", "informed", "filled", "extra_requests")
    return [
        *tracker_fields(contracts.strikes),
        ("held", np.float64, (contracts.size,)),
        ("surprises", np.float64, (2, contracts.strikes)),
        *((name, np.float64) for name in sums),
    ]


@kernel
def remember(
    setup: MemorySetup,
    contracts: Contracts,
    visible: VisibleState,
    book: Book,
    memory: Any,
    out: Floats32,
) -> None:
    """Bring `memory` up to date, and write `MEMORY_FEATURES`. Call it once for each time."""
    t, factors = visible.t, factors_of(visible.estimate, visible.maturities)
    if t == 0:
        open_tracker(setup.model, factors, memory)
        for i in range(contracts.size):  # a live book need not open empty
            memory.held[i] = book.calls[i] + book.puts[i]
            memory.calls_less_puts += book.calls[i] - book.puts[i]
    else:
        spot_return = visible.spot[t] / visible.spot[t - 1] - 1.0
        _remember_fills(setup, contracts, visible, book, spot_return, memory)
        see_move(setup.model, spot_return, factors, memory)
    note_slopes(contracts, visible.estimate, visible.spot[t], factors, memory)
    _recall(setup, memory, out)


@internal
def _remember_fills(
    setup: MemorySetup, contracts: Contracts, visible: VisibleState, book: Book,
    spot_return: float, memory: Any,
) -> None:  # fmt: skip
    requests, filled, calls_less_puts = visible.requests / contracts.strikes, 0.0, 0.0
    for place in range(contracts.strikes):
        bought = 0.0
        for i in range(place, contracts.size, contracts.strikes):
            change = book.calls[i] + book.puts[i] - memory.held[i]
            memory.held[i] += change
            bought, filled = bought + change, filled + abs(change)
            calls_less_puts += book.calls[i] - book.puts[i]
        surprise = see_fills(
            setup.model,
            visible.controls,
            requests,
            place,
            contracts.position[place],
            bought,
            memory,
        )
        for pace in range(2):
            memory.surprises[pace, place] *= 1.0 - setup.weights[pace]
            memory.surprises[pace, place] += setup.weights[pace] * surprise
    # The informed buy calls and sell puts before a rise.
    against_us = (memory.calls_less_puts - calls_less_puts) * np.sign(spot_return)
    weight, memory.calls_less_puts = setup.weights[2], calls_less_puts
    memory.informed += against_us - weight * memory.informed
    memory.filled += filled - weight * memory.filled
    extra = visible.requests / setup.usual_requests - 1.0
    memory.extra_requests += max(weight, 1.0 / (visible.t + 3.0)) * (extra - memory.extra_requests)


@internal
def _recall(setup: MemorySetup, memory: Any, out: Floats32) -> None:
    for i in range(3):
        out[i] = bounded(believed(memory, ERROR + i) / ERROR_UNITS[i])
    for i in range(2):
        out[3 + i] = bounded(believed(memory, IMBALANCE + i) / _IMBALANCE_UNIT)
    out[5] = bounded(math.sqrt(max(memory.covariance[ERROR, ERROR], 0.0)) / ERROR_UNITS[0])
    out[6] = bounded(memory.mistake / setup.model.leverage_sd) if memory.mistake else 0.0
    for pace in range(2):
        surprises, weight, squares = memory.surprises[pace], setup.weights[pace], 0.0
        for surprise in surprises:
            squares += surprise * surprise
        by_chance = len(surprises) * weight / (2.0 - weight)
        out[7 + pace] = bounded(math.log(0.75 + 0.25 * squares / by_chance))
    out[9] = bounded(memory.informed / (memory.filled + _PRIOR_FILLS) / _TOXICITY_UNIT)
    out[10] = bounded(math.log(1.0 + memory.extra_requests))
    undoing = _raw_level(setup, math.exp(-believed(memory, ERROR)))
    out[11] = bounded(undoing - _raw_level(setup, 1.0))


@internal
def _raw_level(setup: MemorySetup, theta_scale: float) -> float:
    """The raw action that gives this `theta_scale`, or nearly the end of its range."""
    low, high = setup.theta_scale
    share = min(max((theta_scale - low) / (high - low), 1.0 - LARGEST_SHARE), LARGEST_SHARE)
    return math.log(share / (1.0 - share))
