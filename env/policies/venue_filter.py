"""A venue's strongest classical maker. It has every control, and answers what the policy sees.

The estimate that it quotes around is already a Kalman filter's. It adds straight-line corrections
for what that filter leaves out, leans against the book, sets its spreads, its size and its pull
toward the rivals by the state of the market, and hedges to a band.
"""

from collections.abc import Mapping

import numpy as np

from env.markets.base import Market
from env.numerics.arrays import Floats, Floats32
from env.policies.inventory import hedge_to_band
from env.policies.responses import Candidates, Responses, slope_names
from env.policies.rollout import Policy
from env.policies.venue_rules import QUOTING, inventory_slopes
from env.settings.actions import HEDGE

_LEANS = ("theta_scale", "near_scale", "far_scale", "rho_shift", "psi_scale")
_STATE = ("realised_vol", "activity", "rivals_spread", "gross_vega")
# `delta` is the book's, as it is to be hedged.
_INPUTS = {
    "theta_scale": ("book_vega", "imbalance", "last_return", "level_change"),
    "near_scale": ("vega_near", "book_gamma", "term_slope"),
    "far_scale": ("vega_far",),
    "rho_shift": ("book_skew", "book_delta"),
    "alpha": (*_STATE, "level_doubt", "silence", "time_of_day"),
    "size": (*_STATE, "pnl_so_far"),
    "peg": _STATE,
    "delta": ("book_vega", "book_skew"),
}
_UNITS = dict.fromkeys(_LEANS, 0.15) | {"alpha": 0.4, "size": 0.4, "peg": 0.4, "delta": 0.1}
_OWN_PRICES = {
    **QUOTING,
    **dict.fromkeys((*_LEANS, *slope_names(_INPUTS)), 0.0),
    "theta_scale:book_vega": -1.5,
    "near_scale:vega_near": -1.5,
    "near_scale:book_gamma": -2.0,
    "far_scale:vega_far": -1.0,
    "rho_shift:book_skew": -0.5,
    "alpha": -3.0,
    "size": 1.5,
    "log_band": -2.5,
}
# A search from one of these does not find the other: quoting our own prices, or the rivals'.
STARTS = (_OWN_PRICES, _OWN_PRICES | {"alpha": -1.5, "peg": 3.5, "log_band": 1.2})


def from_inventory(parameters: Mapping[str, float]) -> dict[str, float]:
    """The parameters with which `filter` plays just as `inventory` does with these."""
    slopes = {
        f"{control}:{seen}": slope / _UNITS[control]
        for (seen, control), slope in inventory_slopes(parameters).items()
    }
    return {name: parameters.get(name, 0.0) for name in _OWN_PRICES} | slopes


def filter_policy(market: Market, parameters: Candidates) -> Policy:
    """The policy with these values for the keys of `STARTS`."""
    names, column = market.observation_names, market.actions.names.index
    respond, neutral = Responses(_INPUTS, _UNITS, names, parameters), market.actions.raw({})
    fixed = {name: parameters[name] for name in QUOTING}
    fixed |= {name: neutral[column(name)] + _UNITS[name] * parameters[name] for name in _LEANS}
    values, set_at = np.array(list(fixed.values())).T, [column(name) for name in fixed]
    answered_at = [column(name) for name in _INPUTS if name != "delta"]
    delta, band = names.index("book_delta"), np.exp(parameters["log_band"])

    def act(observations: Floats32) -> Floats:
        seen = observations.astype(np.float64)
        raw, outputs = np.tile(neutral, (len(seen), 1)), respond(seen)
        raw[:, set_at] = values
        raw[:, answered_at] += outputs[:, :-1]
        raw[:, HEDGE] = hedge_to_band(seen[:, delta], band, beside=outputs[:, -1])
        return raw

    return act
