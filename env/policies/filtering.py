"""The desk's strongest classical maker: `inventory`, quoting around a corrected estimate.

It takes the Kalman filter's errors off the estimate. It leans all three of the surface's controls
against the book and toward the customers' imbalance, sets the spread by the state, and hedges the
delta that is left once the surface's likely move with the spot is counted.
"""

from collections.abc import Callable

import numpy as np

from env.errors import InputError
from env.markets.base import Market
from env.markets.desk.memory import ERROR_UNITS, LARGEST_SHARE, MEMORY_FEATURES
from env.numerics.arrays import Floats, Floats32
from env.policies.inventory import hedge_to_band
from env.policies.responses import Candidates, Responses, slope_names
from env.policies.rollout import Policy
from env.settings.actions import HEDGE

_ERRORS = MEMORY_FEATURES[:3]
_LEANS = ("theta_scale", "rho_shift", "psi_scale")
_BOOK = ("book_vega", "book_skew", "book_curvature", "book_gamma")
# What each output answers, in a straight line. `delta` is the book's, as it is to be hedged.
_INPUTS = {
    "theta_scale": ("book_vega", "book_gamma", "book_curvature", "imbalance"),
    "rho_shift": ("book_skew", "book_vega", "skew_imbalance"),
    "psi_scale": ("book_curvature", "book_vega"),
    "alpha": ("time_of_day", "closing_cost", "requests", "misfit_slow", "toxicity"),
    "delta": ("book_vega", "book_skew"),
}
_UNITS = {"theta_scale": 0.1, "rho_shift": 0.08, "psi_scale": 0.15, "alpha": 0.1, "delta": 0.5}
# Each on a scale where 0.5 is a fair step.
START = {
    **dict.fromkeys(_LEANS, 0.0),
    **dict.fromkeys(slope_names(_INPUTS), 0.0),
    "theta_scale:book_vega": -0.8,
    "theta_scale:book_gamma": -0.2,
    "rho_shift:book_skew": -0.5,
    "psi_scale:book_curvature": -0.5,
    "delta:book_vega": -0.4,
    "delta:book_skew": -0.2,
    "alpha": -0.5,
    "correction": 0.0,
    "lean_growth": -0.5,
    "widening": 0.3,
    "log_band": -1.0,
    "log_gamma_band": -3.0,
}
_USUAL_ALPHA = 0.055


def filter_policy(market: Market, parameters: Candidates) -> Policy:
    """The policy with these values for the keys of `START`."""
    return _rule(market, parameters, lambda seen: seen)


def clairvoyant_policy(market: Market, parameters: Candidates) -> Policy:
    """`filter`, told the estimate's true errors. Nobody could run it: it marks a limit."""
    first, level_lean = map(_names(market).index, (_ERRORS[0], "level_lean"))
    leans = [market.actions.names.index(name) for name in _LEANS]

    def told(seen: Floats32) -> Floats32:
        seen, errors = seen.copy(), market.true_errors()  # type: ignore[attr-defined]
        seen[:, first : first + len(_ERRORS)] = errors / ERROR_UNITS
        seen[:, level_lean] = _undoing(market, leans, errors)[:, 0]
        return seen

    return _rule(market, parameters, told)


def _names(market: Market) -> list[str]:
    return list(dict.fromkeys([*market.observation_names, *MEMORY_FEATURES]))


def _rule(market: Market, parameters: Candidates, amend: Callable[[Floats32], Floats32]) -> Policy:
    names, actions = _names(market), market.actions
    respond = Responses(_INPUTS, _UNITS, names, parameters)
    is_urgent = np.array([output in _LEANS and name in _BOOK for output, name in respond.pairs])
    leans = [actions.names.index(name) for name in _LEANS]
    alpha = actions.names.index("alpha")
    neutral = actions.raw({"alpha": min(_USUAL_ALPHA, 0.5 * actions.span[alpha])})
    offsets = np.array([_UNITS[name] * parameters[name] for name in (*_LEANS, "alpha")]).T
    strength = 1.0 + 0.2 * parameters["correction"]
    correction = np.multiply.outer(strength, ERROR_UNITS)
    errors, level_lean = [names.index(name) for name in _ERRORS], names.index("level_lean")
    used = [names.index(name) for name in ("book_delta", "book_gamma", "book_vega", "time_of_day")]
    least_band, gamma_band = np.exp(parameters["log_band"]), np.exp(parameters["log_gamma_band"])

    def act(observations: Floats32) -> Floats:
        seen = amend(_with_memory(market, observations)).astype(np.float64)
        delta, gamma, vega, time = seen[:, used].T
        # It grows fastest toward the close, when what is left has to be paid for.
        urgency = np.exp(parameters["lean_growth"] * (0.5 + 0.5 * time) ** 4)
        outputs = respond(seen, np.where(is_urgent, urgency[:, np.newaxis], 1.0))
        undoing = _undoing(market, leans, correction * seen[:, errors])
        undoing[:, 0] = strength * seen[:, level_lean]  # as a network's shortcut can copy it
        outputs[:, :3] += undoing
        outputs[:, 3] += _UNITS["alpha"] * parameters["widening"] * np.abs(vega)
        raw = np.tile(neutral, (len(seen), 1))
        raw[:, [*leans, alpha]] += offsets + outputs[:, :4]
        band = least_band + gamma_band * np.cbrt(gamma**2)
        raw[:, HEDGE] = hedge_to_band(delta, band, beside=outputs[:, 4])
        return raw

    return act


def _with_memory(market: Market, observations: Floats32) -> Floats32:
    if _ERRORS[0] in market.observation_names:
        return observations
    if market.time == market.steps:
        raise InputError("The network can copy `filter` only with memory.enabled = true.")
    return np.hstack([observations, market.recall()])  # type: ignore[attr-defined]


def _undoing(market: Market, leans: list[int], errors: Floats) -> Floats:
    """The change in the raw leans that takes these errors off the quotes."""
    low, span, gain = (values[leans] for values in market.actions)
    neutral = np.array([1.0, 0.0, 1.0])
    wanted = np.where(neutral, np.exp(-errors), -errors)
    shares = np.clip((np.vstack([neutral, wanted]) - low) / span, 1 - LARGEST_SHARE, LARGEST_SHARE)
    raw = np.log(shares / (1.0 - shares)) / gain
    return raw[1:] - raw[0]
