"""The rivals' spreads and depth, measured where the volume is."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm

from env.data.history import History
from env.dynamics.venue.path import SPREAD_DAYS
from env.dynamics.venue.tape import DAY
from env.dynamics.venue.watching import FORWARD, INTO, MATURITY, OUT
from env.fitting.venue.surface.guess import Guess, Guesses
from env.fitting.venue.surface.priors import COMMON_SPREAD, INSIDE, QUOTES
from env.fitting.venue.surface.sample import Sample, blocks_of, days_of
from env.fitting.venue.surface.scoring import Weighted, mean_and_error, most_probable
from env.numerics.arrays import Floats, Ints, Records
from env.settings.venue_file import Values

_ALL_SCATTER = "all_scatter"
_TOGETHER_SECONDS = 1800.0
_LEAST_CHANCE = 1e-5  # so that a stray quote does not steer the fit


class Quoted(NamedTuple):
    """Two-sided quotes, each weighted by how much traded at it."""

    events: Records
    notes: Floats
    weights: Floats
    blocks: Ints
    ticks: Floats  # in the spread


def quoted_of(history: History, sample: Sample, notes: Floats) -> Quoted:
    events, weights = sample.events, np.ones(len(notes))
    if history.kind == "snapshots" and (sample.volume > 0.0).any():
        weights = sample.volume
    kept = (events["ask"] >= events["bid"]) & np.isfinite(notes[:, FORWARD]) & (weights > 0.0)
    events, weights = events[kept], weights[kept]
    if len(weights):
        weights = weights * weights.sum() / (weights @ weights)  # they sum to the effective count
    ticks = np.rint((events["ask"] - events["bid"]) / (history.terms.tick * events["unit"]))
    blocks = blocks_of(events["time"], history)
    return Quoted(events, notes[kept], weights, blocks, np.maximum(ticks, 1.0))


def fit_spreads(history: History, quoted: Quoted, priors: Guesses) -> Guesses:
    """A lognormal spread, seen rounded to the tick, and what its scatter is made of."""
    events, notes, weights, blocks, ticks = quoted
    half_tick = 0.5 * history.terms.tick * events["unit"] / notes[:, FORWARD]
    ends = np.log(np.stack([np.where(ticks > 1.0, ticks - 0.5, 1e-9), ticks + 0.5]) * half_tick)
    features = notes[:, [MATURITY, OUT, INTO]]

    def standard_ends(values: Values) -> Floats:
        width, *slopes = (values[name] for name in priors)
        scatter = values[_ALL_SCATTER]
        return (ends - math.log(width) + 0.5 * scatter**2 - features @ slopes) / scatter

    def chances(values: Values) -> Floats:
        low, high = standard_ends(values)
        return ndtr(high) - ndtr(low) + _LEAST_CHANCE / ticks

    free = priors | {_ALL_SCATTER: Guess(0.6, 0.7, "log")}
    found = most_probable(lambda v: np.log(chances(v)), Weighted(weights), free, blocks).guesses
    values = {name: guess.value for name, guess in found.items()}
    residuals = -np.diff(norm.pdf(standard_ends(values)), axis=0)[0] / chances(values)
    found |= _parts_of_scatter(quoted, residuals, found.pop(_ALL_SCATTER))
    # The lasting parts do not average out within a block, so the width's error takes them in.
    by_contract = np.bincount(events["contract"], weights) / weights.sum()
    adrift = found["spread.common"].value ** 2 / (1.0 + 0.5 * days_of(history) / SPREAD_DAYS)
    adrift += found["spread.contract"].value ** 2 * float(by_contract @ by_contract)
    width = found["spread.width"]
    return found | {"spread.width": width._replace(deviation=(width.deviation**2 + adrift) ** 0.5)}


def _parts_of_scatter(quoted: Quoted, residuals: Floats, whole: Guess) -> Guesses:
    """Quotes of one moment share the common part, and those of one contract its own."""
    events, _, weights, blocks, _ = quoted
    # Rounding hides a share of each residual, and that share twice over of a product of two.
    scale = (whole.value / max(np.average(residuals**2, weights=weights), 1e-6)) ** 2
    times, contract = events["time"], events["contract"]

    def covariance(one: Ints, other: Ints, usable: np.ndarray) -> tuple[float, float]:
        products = scale * residuals[one] * residuals[other]
        return mean_and_error(
            products, np.sqrt(weights[one] * weights[other]) * usable, blocks[one]
        )

    def root(prior: Guess, variance: float, error: float) -> Guess:
        size = math.sqrt(max(variance, 0.5 * error))
        return prior.given(size, 0.5 * error / size) if size > 0.0 else prior

    one, other = _pairs(times // _TOGETHER_SECONDS)
    common = covariance(one, other, contract[one] != contract[other])
    one, other = _pairs(contract)
    apart = np.abs(times[one] - times[other])
    own, error = covariance(one, other, apart > _TOGETHER_SECONDS)
    if np.isfinite(own + common[0]):
        own -= common[0] * np.exp(-apart[apart > _TOGETHER_SECONDS] / DAY / SPREAD_DAYS).mean()
    shared = root(COMMON_SPREAD["spread.common"], *common)
    lasting = root(QUOTES["spread.contract"], own, error)
    rest = whole.value**2 - shared.value**2 - lasting.value**2
    errors = (2.0 * each.value**2 * each.deviation for each in (whole, shared, lasting))
    scatter = root(QUOTES["spread.scatter"], rest, math.hypot(*errors))
    return {"spread.common": shared, "spread.contract": lasting, "spread.scatter": scatter}


def _pairs(groups: np.ndarray) -> tuple[Ints, Ints]:
    """Pairs of rows of the same group, at random but always the same."""
    order = np.lexsort((np.random.default_rng(0).random(len(groups)), groups))
    same = groups[order[1:]] == groups[order[:-1]]
    return order[1:][same], order[:-1][same]


def fit_inside(history: History, quoted: Quoted) -> Guesses:
    """The share of prints at the mid that would give customers the savings which they had."""
    events, _, weights, blocks, ticks = quoted
    half = 0.5 * ticks * history.terms.tick * events["unit"]
    saved = 1.0 - np.minimum(np.abs(events["price"] - events["bid"] - half) / half, 1.0)
    most = 1.0 - ticks % 2.0 / ticks
    share, error = mean_and_error(saved / np.maximum(most, 1e-9), weights * most, blocks)
    least = 1.0 / (len(ticks) + 2.0)
    measured = min(max(share, least), 1.0 - least), max(error, least)
    return {name: prior.given(*measured) for name, prior in INSIDE.items()}


def fit_depth(quoted: Quoted, priors: Guesses) -> Guesses:
    """The median of the displayed sizes, and the deviation of their logarithm."""
    logs = np.log(np.append(quoted.events["bid_size"], quoted.events["ask_size"]))
    known = np.isfinite(logs)
    logs, weights, blocks = (
        each[known] for each in (logs, np.tile(quoted.weights, 2), np.tile(quoted.blocks, 2))
    )
    mean, error = mean_and_error(logs, weights, blocks)
    variance, its_error = mean_and_error((logs - mean) ** 2, weights, blocks)
    scatter = math.sqrt(max(variance, 1e-4))
    return {
        "depth.size": priors["depth.size"].given(math.exp(mean), math.exp(mean) * error),
        "depth.scatter": priors["depth.scatter"].given(scatter, 0.5 * its_error / scatter),
    }
