"""A dense check for static arbitrage that shares no code with the certificate."""

import json
from pathlib import Path

import numba
import numpy as np

from env.pricing.essvi import Surface

# From -3 to 3, and densest at the money, where short maturities bend the most.
DENSE_K = 3.0 * np.sinh(np.linspace(-4.0, 4.0, 801)) / np.sinh(4.0)
ROUNDING = 1e-12


def fitted_surfaces():
    """Surfaces that `optmm calibrate` fitted to real chains, at the default maturities."""
    fitted = json.loads(Path(__file__).with_name("fitted_surfaces.json").read_text())
    return {name: Surface(*map(np.array, values.values())) for name, values in fitted.items()}


@numba.njit(error_model="numpy", cache=True)
def count_arbitrage(surfaces, k):
    """For [rows, 3, maturities]: at how many points each row's density is negative (Durrleman's
    condition), and at how many its total variance falls with maturity. A NaN counts in both."""
    butterflies, calendars = np.zeros((2, len(surfaces)), np.int64)
    for row in range(len(surfaces)):
        nearer = np.zeros(len(k))
        for m in range(surfaces.shape[2]):
            theta, rho, psi = surfaces[row, :, m]
            phi = psi / np.sqrt(theta)
            negative = falling = 0
            for i in range(len(k)):
                x = phi * k[i] + rho
                root = np.sqrt(x * x + 1.0 - rho * rho)
                w = 0.5 * theta * (1.0 + rho * phi * k[i] + root)
                per_root, per_w = 1.0 / root, 1.0 / w
                slope = 0.5 * theta * phi * (rho + x * per_root)
                bend = 0.5 * theta * phi * phi * (1.0 - rho * rho) * per_root * per_root * per_root
                lean = 1.0 - 0.5 * k[i] * slope * per_w
                density = lean * lean - 0.25 * slope * slope * (per_w + 0.25) + 0.5 * bend
                negative += not density >= -ROUNDING
                falling += not w >= nearer[i] * (1.0 - ROUNDING)
                nearer[i] = w
            butterflies[row] += negative
            calendars[row] += falling
    return butterflies, calendars


def has_arbitrage(surfaces, k=DENSE_K):
    """A boolean for each of [rows, 3, maturities]."""
    butterflies, calendars = count_arbitrage(np.ascontiguousarray(surfaces), k)
    return butterflies + calendars > 0
