"""The fair smiles against the quoted ones."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from env.markets.base import Market
from env.numerics.arrays import Floats, Records
from env.pricing.essvi import Surface, total_variance
from env.settings.spec import MarketSpec
from optmm.reports.figures.style import MUTED, add_legend, colour, new_figure
from optmm.reports.wording import trading_days

MONEYNESS_LABEL = "Log-moneyness, log(strike / spot)"
SMILE_COLUMNS = [f"{of}_{name}" for of in ("fair", "quoted") for name in Surface._fields]

# Logged steps by column. A surface's columns are of shape [steps, maturities].
Steps = Records | Mapping[str, Floats]


def moneyness_grid(spec: MarketSpec) -> Floats:
    """The lattice on which the market measures its penalties."""
    surface = spec.settings.surface
    return np.linspace(-surface.reach, surface.reach, surface.strikes)


def implied_vols(steps: Steps, surface: str, k: Floats, market: Market) -> Floats:
    """The `quoted`, `estimate` or `fair` volatilities in percent, as [steps, maturities, k]."""
    parameters = (steps[f"{surface}_{name}"][..., np.newaxis] for name in Surface._fields)
    maturities = market.maturities_at(steps["step"].astype(np.int64))
    return 100.0 * np.sqrt(total_variance(k, *parameters) / maturities[..., np.newaxis])


def vol_errors(steps: Steps, surface: str, market: Market) -> Floats:
    """The RMS gap to the fair surface at each point of the grid, in vol points."""
    k = moneyness_grid(market.spec)
    gaps = implied_vols(steps, surface, k, market) - implied_vols(steps, "fair", k, market)
    return np.sqrt(np.mean(gaps**2, axis=(0, 1)))


def smiles_figure(steps: Steps, step: int, market: Market) -> Figure:
    """The fair and quoted smiles of the first, the middle and the last maturity, at one step."""
    figure, (axes,) = new_figure(MONEYNESS_LABEL, "Implied volatility (% a year)")
    k, maturities = moneyness_grid(market.spec), market.spec.maturities
    dense = np.linspace(k[0], k[-1], 81)
    moment = {name: steps[name][[step]] for name in ("step", *SMILE_COLUMNS)}
    (true,) = implied_vols(moment, "fair", dense, market)
    (quoted,) = implied_vols(moment, "quoted", k, market)
    for index, m in enumerate(sorted({0, len(maturities) // 2, len(maturities) - 1})):
        label = trading_days(maturities[m])
        axes.plot(dense, true[m], color=colour(index), label=label)
        axes.plot(k, quoted[m], "o", color=colour(index), markersize=2.8, markerfacecolor="white")
    axes.plot([], [], color=MUTED, label="fair")
    axes.plot([], [], "o", color=MUTED, markersize=2.8, markerfacecolor="white", label="quoted")
    add_legend(figure)
    return figure
