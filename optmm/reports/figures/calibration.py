"""The fitted smiles, drawn over their quotes."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from env.numerics.clock import CALENDAR_DAYS
from env.pricing.essvi import total_variance
from env.settings.market_file import CalibratedMarket, ExpiryFit, Slice

TERM_STRUCTURE = "At the money, every expiry"
_COLUMNS = 4
_QUOTE_COLOUR, _FIT_COLOUR = "#8a94a0", "#1f5fa8"
_DAY_TICKS = (1, 2, 7, 30, 90, 365, 1825)


def smile_figure(market: CalibratedMarket, smiles: int = 11) -> Figure:
    """Up to `smiles` expiries, from the nearest to the furthest, and the ATM term structure."""
    shown = [market.slices[index] for index in spread_over(market.maturities, smiles)]
    fits = {fit.expiry: fit for fit in market.fit.expiries}
    columns = min(_COLUMNS, len(shown) + 1)
    rows = math.ceil((len(shown) + 1) / columns)
    figure = Figure(figsize=(3.1 * columns, 2.5 * rows + 0.5), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(shown) + 1)]
    for panel, one in zip(panels, shown, strict=False):
        draw_smile(panel, one, fits.get(one.expiry))
        panel.set_title("\n".join(smile_heading(one, fits.get(one.expiry))).strip(), fontsize=9)
        panel.set_xlabel("strike", fontsize=8)
    draw_term_structure(panels[-1], market)
    panels[-1].set_title(TERM_STRUCTURE, fontsize=9)
    panels[-1].set_xlabel("days to expiry", fontsize=8)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
    panels[0].legend(frameon=False, fontsize=8)
    figure.suptitle(f"eSSVI fit of {market.quote_date}, spot {market.spot:,.6g}", fontsize=11)
    figure.supylabel("implied vol, %", fontsize=9)
    return figure


def spread_over(maturities: np.ndarray, count: int) -> list[int]:
    """The first expiry, then always the one furthest in log time from those already taken."""
    times = np.log(maturities + 7 / CALENDAR_DAYS)  # or daily expiries would fill the page
    taken = [0]
    while len(taken) < min(count, len(times)):
        taken.append(int(np.abs(times[:, None] - times[taken]).min(axis=1).argmax()))
    return sorted(taken)


def smile_heading(one: Slice, fit: ExpiryFit | None) -> tuple[str, str]:
    """A title, and any doubt about the fit."""
    title = f"{one.expiry}, {one.days:.0f} d"
    if not (fit and fit.log_moneyness):
        return title, ""
    return f"{title}, error {fit.error:.2f}", "barely determined" * fit.barely_determined


def draw_smile(panel: Axes, one: Slice, fit: ExpiryFit | None) -> None:
    ends = 1.5 * math.sqrt(one.theta) * np.array([-1.0, 1.0])
    if fit and fit.log_moneyness:
        k = np.array(fit.log_moneyness)
        bid, ask = 100 * np.array(fit.bid_vol), 100 * np.array(fit.ask_vol)
        strikes = one.forward * np.exp(k)
        panel.vlines(strikes, bid, ask, color=_QUOTE_COLOUR, linewidth=1, label="bid to ask")
        panel.plot(np.tile(strikes, 2), np.append(bid, ask), "_", color=_QUOTE_COLOUR, markersize=5)
        ends = np.array([k.min(), k.max()]) + 0.03 * np.ptp(k) * np.array([-1.0, 1.0])
    k = np.linspace(ends[0], ends[1], 101)
    vols = 100 * np.sqrt(total_variance(k, one.theta, one.rho, one.psi) / one.maturity)
    panel.plot(one.forward * np.exp(k), vols, color=_FIT_COLOUR, linewidth=1.3, label="fit")
    panel.axvline(one.forward, color=_QUOTE_COLOUR, linewidth=0.7, linestyle=":", label="forward")
    panel.xaxis.set_major_locator(MaxNLocator(5))


def draw_term_structure(panel: Axes, market: CalibratedMarket) -> None:
    days = [one.days for one in market.slices]
    vols = 100 * np.sqrt(market.surface.theta / market.maturities)
    panel.plot(days, vols, ".-", color=_FIT_COLOUR, linewidth=1)
    panel.set_xscale("log")
    ticks = [float(day) for day in _DAY_TICKS if days[0] <= day <= days[-1]]
    ticks = ticks if len(ticks) > 1 else [days[0], days[-1]]
    panel.set_xticks(ticks, [f"{day:.0f}" for day in ticks])
    panel.xaxis.set_minor_locator(NullLocator())
    panel.ticklabel_format(axis="y", useOffset=False)
