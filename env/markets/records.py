"""The record of one step of one day. `info` and the step log have the same names."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from env.numerics.arrays import Floats, Records
from env.numerics.compiler import inlined, vector_kernel
from env.pricing.essvi import Surface
from env.risk.weights import Weights
from env.settings.actions import Controls

# A day's summary holds the sums of these, and the means of the other scalars.
SUMMED = ("pnl", "pnl_quote", "pnl_hedge", "expected_pnl", "reward", "fills", "arbitrage")
_SCALARS = (
    *SUMMED, "step", "spot", "half_spread", "net_delta", "bf", "cal", "bf_hard", "cal_hard",
    "shape", "shielded", "var", "cvar", "lambda_shape", "lambda_arb", "lambda_cvar",
)  # fmt: skip
_SURFACES = [f"{of}_{name}" for of in ("quoted", "estimate", "fair") for name in Surface._fields]


def record_type(actions: Sequence[str], maturities: int, extra: Sequence[str] = ()) -> np.dtype:
    """Float64 throughout: first the scalars, and then the surfaces with a value a maturity."""
    scalars = [(name, np.float64) for name in (*_SCALARS, *actions, *extra)]
    return np.dtype([*scalars, *((name, np.float64, (maturities,)) for name in _SURFACES)])


def scalar_names(record: np.dtype) -> list[str]:
    return [name for name in record.names or () if not record[name].shape]


def scalar_matrix(records: Records) -> Floats:
    """A view of the scalars, with one more axis that runs over `scalar_names`."""
    matrix = records.view(np.float64).reshape(*records.shape, -1)
    return matrix[..., : _scalar_count(records.dtype)]


@cache
def _scalar_count(record: np.dtype) -> int:
    return len(scalar_names(record))


def scalar_totals(records: Records) -> dict[str, Floats]:
    """Each scalar's sum over the steps, from records of shape [steps, days]."""
    names = scalar_names(records.dtype)
    totals, whole = np.zeros((records.shape[1], len(names))), np.ascontiguousarray(records)
    _add_steps(whole.view(np.float64).reshape(*records.shape, -1), totals)
    return dict(zip(names, totals.T, strict=True))


@vector_kernel
def _add_steps(values: Floats, totals: Floats) -> None:
    for step in range(len(values)):
        for day in range(len(totals)):
            for i in range(totals.shape[1]):
                totals[day, i] += values[step, day, i]


@inlined
def record_controls(record: Any, controls: Controls, weights: Weights) -> None:
    """Write the paper's five controls and the weights in force."""
    record.alpha = controls.alpha
    record.hedge = controls.hedge
    record.psi_scale = controls.psi_scale
    record.rho_shift = controls.rho_shift
    record.dual = controls.dual
    record.lambda_shape = weights.lambda_shape
    record.lambda_arb = weights.lambda_arb
    record.lambda_cvar = weights.lambda_cvar


@inlined
def record_surfaces(record: Any, quoted: Surface, estimate: Surface, fair: Surface) -> None:
    """Write the three surfaces."""
    for m in range(len(quoted.theta)):
        record.quoted_theta[m] = quoted.theta[m]
        record.quoted_rho[m] = quoted.rho[m]
        record.quoted_psi[m] = quoted.psi[m]
        record.estimate_theta[m] = estimate.theta[m]
        record.estimate_rho[m] = estimate.rho[m]
        record.estimate_psi[m] = estimate.psi[m]
        record.fair_theta[m] = fair.theta[m]
        record.fair_rho[m] = fair.rho[m]
        record.fair_psi[m] = fair.psi[m]
