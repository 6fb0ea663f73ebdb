"""Classical makers on a venue, as functions of the observation alone.

`inventory` leans each maturity's level against the vega held there and, at near ones, against
gamma. It leans the skew against its exposure, and hedges back to a band, as on the desk. It has
every control that `constant` has. `join` shows the rivals' own best prices.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from env.markets.base import Market
from env.numerics.arrays import Floats, Floats32
from env.policies.inventory import hedge_to_band
from env.policies.rollout import Policy
from env.settings.actions import HEDGE

# Raw actions, and logarithms of gains, each on a scale where 0.5 is a fair step.
QUOTING = {
    "alpha": -1.4,
    "near_spread": -0.9,
    "far_spread": -0.9,
    "wing_spread": -0.9,
    "caution": -1.5,
    "widening": -1.5,
    "size": 0.5,
    "peg": -2.0,
}
CONSTANT = QUOTING | {"hedge": 0.0}
INVENTORY = QUOTING | {
    "log_level_lean": -1.5,
    "log_bucket_lean": -2.0,
    "log_gamma_lean": -1.5,
    "log_skew_lean": -2.5,
    "log_band": -1.5,
    "burst_widening": 0.0,
}
JOIN = {"size": 0.5, "log_band": -1.5}
_WIDENING_UNIT = 0.2


def inventory_policy(market: Market, parameters: Mapping[str, float]) -> Policy:
    """The policy with these values for the keys of `INVENTORY`."""
    base, column = _fixed(market, parameters), market.actions.names.index
    slopes = np.zeros((len(market.observation_names), len(base)))
    for (seen, control), slope in inventory_slopes(parameters).items():
        slopes[market.observation_names.index(seen), column(control)] = slope
    return _hedged(market, base, slopes, np.exp(parameters["log_band"]))


def inventory_slopes(parameters: Mapping[str, float]) -> dict[tuple[str, str], float]:
    """What a unit of an observation adds to a raw control, by the names of both."""
    gain = {name[4:]: math.exp(value) for name, value in parameters.items() if name[:4] == "log_"}
    return {
        ("book_vega", "theta_scale"): -gain["level_lean"],
        ("vega_near", "near_scale"): -gain["bucket_lean"],
        ("vega_far", "far_scale"): -gain["bucket_lean"],
        ("book_gamma", "near_scale"): -gain["gamma_lean"],
        ("book_skew", "rho_shift"): -gain["skew_lean"],
        ("realised_vol", "alpha"): _WIDENING_UNIT * parameters["burst_widening"],
    }


def join_policy(market: Market, parameters: Mapping[str, float]) -> Policy:
    """The policy with these values for the keys of `JOIN`."""
    base = _fixed(market, {"size": parameters["size"], "peg": float(logit(1.0 - 1e-9))})
    slopes = np.zeros((len(market.observation_names), len(base)))
    return _hedged(market, base, slopes, np.exp(parameters["log_band"]))


def _fixed(market: Market, raw: Mapping[str, float]) -> Floats:
    neutral = zip(market.actions.names, market.actions.raw({}), strict=True)
    return np.array([raw.get(name, value) for name, value in neutral])


def _hedged(market: Market, base: Floats, slopes: Floats, band: float) -> Policy:
    delta = market.observation_names.index("book_delta")

    def act(observations: Floats32) -> Floats:
        raw = base + observations @ slopes
        raw[:, HEDGE] = hedge_to_band(observations[:, delta].astype(np.float64), band)
        return raw

    return act
