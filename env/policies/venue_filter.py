"""A venue's strongest classical maker. It has every control, and answers what the policy sees.

The estimate that it quotes around is already a Kalman filter's. It adds straight-line corrections
for what that filter leaves out, and leans against the book and toward where the smile is heading.
It sets its spreads, its size and its pull toward the rivals by the state of the market, and hedges
to a band.
"""

from collections.abc import Mapping

import numpy as np

from env.markets.base import Market
from env.markets.venue.controls import LEANS
from env.numerics.arrays import Floats, Floats32
from env.policies.inventory import hedge_to_band
from env.policies.responses import Candidates, Responses, slope_names
from env.policies.rollout import Policy
from env.policies.venue_rules import QUOTING, inventory_slopes
from env.settings.actions import HEDGE

_STATE = ("realised_vol", "activity", "rivals_spread", "gross_vega")
_FRONT = ("level_drift", "vega_later", "front_days")
# `delta` is the book's, as it is to be hedged.
_INPUTS = {
    "theta_scale": ("book_vega", "imbalance", "last_return", "level_change", *_FRONT),
    "near_scale": ("vega_near", "book_gamma", "term_slope", *_FRONT),
    "far_scale": ("vega_far", "vega_later"),
    "rho_shift": ("book_skew", "book_delta", "skew_drift"),
    "psi_scale": ("curve_drift",),
    "alpha": (*_STATE, "level_doubt", "silence", "time_of_day"),
    "size": (*_STATE, "pnl_so_far"),
    "peg": _STATE,
    "delta": ("book_vega", "book_skew"),
}
_UNITS = dict.fromkeys(LEANS, 0.15) | {"alpha": 0.4, "size": 0.4, "peg": 0.4, "delta": 0.1}
_OWN_PRICES = {
    **QUOTING,
    **dict.fromkeys((*LEANS, *slope_names(_INPUTS)), 0.0),
    "theta_scale:book_vega": -1.5,
    "near_scale:vega_near": -1.5,
    "near_scale:book_gamma": -2.0,
    "far_scale:vega_far": -1.0,
    "rho_shift:book_skew": -0.5,
    "near_scale:level_drift": 2.0,
    "far_scale:vega_later": -1.0,
    "rho_shift:skew_drift": 0.5,
    "psi_scale:curve_drift": 0.5,
    "alpha": -3.0,
    "size": 1.5,
    "log_band": -2.5,
    "log_band:night": -2.5,
}
_AT_THE_RIVALS = {"alpha": -1.5, "peg": 3.5, "log_band": 1.2, "log_band:night": 0.0}
_JUST_INSIDE_THEM = _AT_THE_RIVALS | {
    **dict.fromkeys(("alpha", "caution", "widening"), -5.0),
    "size": 5.0,
    "peg": 1.0,
    "log_band": 1.8,
    "theta_scale:book_vega": -0.5,
    "near_scale:vega_near": 0.0,
    "near_scale:book_gamma": -5.0,
    "near_scale:level_drift": 3.0,
    "far_scale:vega_far": -2.0,
}
# A search from one of these does not find the others.
STARTS = (_OWN_PRICES, _OWN_PRICES | _AT_THE_RIVALS, _OWN_PRICES | _JUST_INSIDE_THEM)


def first_start(market: Market) -> dict[str, float]:
    """The first of `STARTS`, less its answers to observations that this market does not give."""
    given = ("", *market.observation_names)
    return {key: value for key, value in STARTS[0].items() if key.partition(":")[2] in given}


def from_inventory(parameters: Mapping[str, float]) -> dict[str, float]:
    """The parameters with which `filter` plays just as `inventory` does with these."""
    slopes = {
        f"{control}:{seen}": slope / _UNITS[control]
        for (seen, control), slope in inventory_slopes(parameters).items()
    }
    night = {"log_band:night": parameters["log_band"]}
    return {name: parameters.get(name, 0.0) for name in _OWN_PRICES} | slopes | night


def filter_policy(market: Market, parameters: Candidates) -> Policy:
    """The policy with these values for the keys of `first_start`."""
    names, column = market.observation_names, market.actions.names.index
    inputs = {output: [each for each in _INPUTS[output] if each in names] for output in _INPUTS}
    respond, neutral = Responses(inputs, _UNITS, names, parameters), market.actions.raw({})
    fixed = {name: parameters[name] for name in QUOTING}
    fixed |= {name: neutral[column(name)] + _UNITS[name] * parameters[name] for name in LEANS}
    values, set_at = np.array(list(fixed.values())).T, [column(name) for name in fixed]
    answered_at = [column(name) for name in _INPUTS if name != "delta"]
    delta, band = names.index("book_delta"), np.exp(parameters["log_band"])
    night = names.index("night") if "night" in names else None
    night_band = np.exp(parameters.get("log_band:night", 0.0))

    def act(observations: Floats32) -> Floats:
        seen = observations.astype(np.float64)
        raw, outputs = np.tile(neutral, (len(seen), 1)), respond(seen)
        raw[:, set_at] = values
        raw[:, answered_at] += outputs[:, :-1]
        now = band if night is None else np.where(seen[:, night] > 0.5, night_band, band)
        raw[:, HEDGE] = hedge_to_band(seen[:, delta], now, beside=outputs[:, -1])
        return raw

    return act
