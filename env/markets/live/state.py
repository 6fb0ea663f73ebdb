"""What a maker knows when a step begins."""

from typing import Any, NamedTuple

import numpy as np

from env.errors import InputError
from env.numerics.arrays import Floats
from env.pricing.essvi import Surface


class MarketState(NamedTuple):
    """A `paper` maker holds nothing, and so takes no `calls`, `puts`, `shares` or `requests`."""

    spot: float
    estimate: Surface  # a theta, a rho and a psi for each of the run's maturities
    calls: Floats | float = 0.0  # lots held, of shape [maturities, strikes]
    puts: Floats | float = 0.0
    shares: float = 0.0  # in lots: one lot is what one option delivers
    pnl_so_far: float = 0.0
    requests: float = 0.0  # customers who asked for a price in the step that just ended


def checked(state: MarketState, maturities: int, strikes: int) -> MarketState:
    """The state in float64, or an InputError that names what is wrong with it."""
    theta, rho, psi = _numbers("estimate", state.estimate, (3, maturities))
    spot, shares, pnl_so_far, requests = (
        float(_numbers(name, getattr(state, name), ()))
        for name in ("spot", "shares", "pnl_so_far", "requests")
    )
    rules = {
        "spot should be positive": spot > 0.0,
        "estimate.theta should be positive": (theta > 0.0).all(),
        "estimate.rho should lie between -1 and 1": (np.abs(rho) < 1.0).all(),
        "estimate.psi should be positive": (psi > 0.0).all(),
        "requests cannot be negative": requests >= 0.0,
    }
    for rule, holds in rules.items():
        if not holds:
            raise InputError(f"The state's {rule}.")
    calls, puts = (
        0.0 if np.isscalar(lots) and lots == 0 else _numbers(name, lots, (maturities, strikes))
        for name, lots in (("calls", state.calls), ("puts", state.puts))
    )
    return MarketState(spot, Surface(theta, rho, psi), calls, puts, shares, pnl_so_far, requests)


def _numbers(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    wanted = f"finite numbers of shape {list(shape)}" if shape else "a finite number"
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"The state's {name} should be {wanted}.")
    return values
