"""Textbook quoting on the desk, as a function of the observation alone.

The quoted level leans against the book's vega, and the quoted skew against its skew exposure, as
the reservation price does in Avellaneda and Stoikov, and in Baldacci, Bergault and Gueant. The
lean may change toward the close, and the spread may widen with the vega held. The hedge trades
back to the edge of Whalley and Wilmott's band, whose width grows as gamma^(2/3).
"""

from collections.abc import Mapping

import numpy as np

from env.markets.base import Market
from env.numerics.arrays import Floats, Floats32
from env.policies.rollout import Policy
from env.settings.actions import ANCHOR

# Raw actions, and logarithms of gains, each on a scale where 0.5 is a fair step.
START = {
    "alpha": -1.0,
    "theta_scale": 0.0,
    "rho_shift": 0.0,
    "psi_scale": 0.0,
    "log_level_lean": -1.0,
    "log_skew_lean": -1.5,
    "lean_growth": 0.0,
    "widening": 0.3,
    "log_band": -1.0,
    "log_gamma_band": -2.0,
}
_OFFSET_UNIT, _WIDENING_UNIT = 0.2, 0.1
_SEEN = ("book_delta", "book_gamma", "book_vega", "book_skew", "time_of_day")
_LEAST_HEDGE = 1e-3  # a squashed action only approaches 0


def inventory_policy(market: Market, parameters: Mapping[str, float]) -> Policy:
    """The policy with these values for the keys of `START`."""
    seen = [market.observation_names.index(name) for name in _SEEN]
    anchor, column = market.actions.raw(ANCHOR), market.actions.names.index
    gain = {name[4:]: np.exp(value) for name, value in parameters.items() if name[:4] == "log_"}
    for name in ("theta_scale", "rho_shift", "psi_scale"):
        anchor[column(name)] += _OFFSET_UNIT * parameters[name]

    def act(observations: Floats32) -> Floats:
        delta, gamma, vega, skew, time = observations[:, seen].T.astype(np.float64)
        raw = np.tile(anchor, (len(observations), 1))
        urgency = np.exp(parameters["lean_growth"] * time)
        widening = _WIDENING_UNIT * parameters["widening"] * np.abs(vega)
        raw[:, column("alpha")] = parameters["alpha"] + widening
        raw[:, column("theta_scale")] -= gain["level_lean"] * urgency * vega
        raw[:, column("rho_shift")] -= gain["skew_lean"] * urgency * skew
        band = gain["band"] + gain["gamma_band"] * np.cbrt(gamma**2)
        raw[:, column("hedge")] = hedge_to_band(delta, band)
        return raw

    return act


def hedge_to_band(delta: Floats, band: Floats | float, beside: Floats | float = 0.0) -> Floats:
    """The raw hedge that trades a delta back to the edge of a band, as far as a hedge can.

    `beside` is a further delta that counts, though the hedge is a share of the first alone.
    """
    excess = delta + beside - np.clip(delta + beside, -band, band)
    share = np.divide(excess, delta, out=np.zeros_like(excess), where=delta != 0.0)
    hedge = np.clip(share, _LEAST_HEDGE, 1 - _LEAST_HEDGE)
    return np.log(hedge / (1.0 - hedge))
