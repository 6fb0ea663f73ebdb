"""The steps of the surface's fit, in order."""

import numpy as np

from env.data.history import History
from env.dynamics.venue.clock import clock_of
from env.dynamics.venue.watching import ANCHOR, HALF_SPREAD, INTO, LOG_VOL, OUT, VEGA
from env.fitting.venue.surface import priors as assumed
from env.fitting.venue.surface.forwards import forward_moves
from env.fitting.venue.surface.guess import Guesses, value_of
from env.fitting.venue.surface.quotes import fit_depth, fit_inside, fit_spreads, quoted_of
from env.fitting.venue.surface.sample import Sample, days_of, sample_of
from env.fitting.venue.surface.states import fit_states, notes_of, usual_states
from env.fitting.venue.surface.strays import fit_strays
from env.fitting.venue.surface.underlying import fit_underlying, returns_of
from env.numerics.arrays import Floats
from env.settings.venue_file import Value, Values

_NEAR_THE_MONEY = 0.5  # standard deviations


def fit_surface(
    history: History,
) -> tuple[dict[str, Value], dict[str, tuple[float, ...]], dict[str, float]]:
    """The values and tables of the underlying, the surface and the rivals, and typical sizes.

    The last holds `spot`, `vol`, `half_spread` and `vega`, as `Typical` describes them.
    """
    history.require_underlying()
    sample = sample_of(history)
    vol, events, returns = sample.vol, sample.events, returns_of(history)
    has_quotes = bool(np.mean(events["ask"] >= events["bid"]) > 0.5)
    has_sizes = has_quotes and bool(np.isfinite(events["ask_size"]).mean() > 0.5)
    has_sides = bool(np.mean(events["side"] != 0.0) > 0.25)

    spreads = assumed.spread_priors(vol)
    free = assumed.surface_priors(vol) | assumed.clock_priors(history.week)
    free |= (assumed.INFORMED if has_sides else {}) | ({} if has_quotes else spreads)
    priors = free | spreads | assumed.INFORMED | assumed.COMMON_SPREAD | assumed.UNDERLYING
    found = dict(priors)
    if has_quotes:  # a print's push is in half-spreads, so the filter needs them roughly first
        notes = notes_of(history, sample, _values(found))
        found |= fit_spreads(history, quoted_of(history, sample, notes), spreads)
    found |= fit_states(history, sample, returns, free, _values(found))
    notes = notes_of(history, sample, _values(found))
    found |= usual_states(notes, found, priors, days_of(history))
    if history.kind == "snapshots":
        found |= forward_moves(history, sample, notes, found)

    told = np.isfinite(notes[:, ANCHOR])
    implied = np.exp(np.interp(returns.start, events["time"][told], notes[told, ANCHOR]))
    found |= fit_underlying(history, returns, clock_of(history.week, _values(found)), implied)
    if has_quotes:
        quoted, priors = quoted_of(history, sample, notes), priors | assumed.QUOTES
        found |= fit_spreads(history, quoted, spreads)
        if history.kind == "trades":
            priors |= assumed.INSIDE
            found |= fit_inside(history, quoted)
        if has_sizes:
            priors |= assumed.depth_priors(float(np.nanmedian(events["ask_size"])))
            found |= fit_depth(quoted, priors)
    else:
        of_strays, strays = fit_strays(history, sample, notes)
        priors, found = priors | of_strays, found | strays

    found = {name: assumed.with_allowance(name, guess) for name, guess in found.items()}
    values = {name: value_of(found[name], priors[name], days_of(history)) for name in sorted(found)}
    values["rate"] = assumed.rate_of(history.terms)
    typical = _typical(history, sample, notes_of(history, sample, _values(found)))
    return values, {"shown": (float(has_quotes), float(has_sizes), float(has_sides))}, typical


def _values(guesses: Guesses) -> Values:
    return {name: guess.value for name, guess in guesses.items()}


def _typical(history: History, sample: Sample, notes: Floats) -> dict[str, float]:
    told = np.isfinite(notes[:, VEGA])
    notes, weights = notes[told], sample.volume[told]
    weights = weights + 1e-9 * (weights.max() or 1.0)  # alike, if nothing traded
    distance = notes[:, OUT] + notes[:, INTO]
    near = distance <= max(_NEAR_THE_MONEY, distance.min())
    half_tick = 0.5 * history.terms.tick * sample.events["unit"][told]
    half_spreads = np.maximum(notes[:, HALF_SPREAD], half_tick) / notes[:, VEGA]
    half_spread = np.quantile(half_spreads[near], 0.5, weights=weights[near], method="inverted_cdf")
    return {
        "spot": float(np.median(sample.events["underlying"])),
        "vol": float(np.exp(np.median(notes[:, LOG_VOL]))),
        "half_spread": float(half_spread),
        "vega": 0.01
        * history.terms.multiplier
        * float(np.average(notes[:, VEGA], weights=weights)),
    }
