"""The fitted smiles, drawn over their quotes."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from env.numerics.clock import CALENDAR_DAYS
from env.pricing.essvi import total_variance
from env.settings.fair_record import FairSlice
from env.settings.market_file import CalibratedMarket, ExpiryFit, Slice

TERM_STRUCTURE = "At the money, every expiry"
_COLUMNS = 4
_DENSITIES = 4
_QUOTE_COLOUR, _FIT_COLOUR, _FAIR_COLOUR = "#8a94a0", "#1f5fa8", "#c8551b"
_DAY_TICKS = (1, 2, 7, 30, 90, 365, 1825)


def smile_figure(market: CalibratedMarket, smiles: int = 11) -> Figure:
    """Up to `smiles` expiries, from the nearest to the furthest, and the ATM term structure.

    A market with a fair surface also gets a panel of its densities.
    """
    shown = spread_over(market.maturities, smiles)
    fits = {fit.expiry: fit for fit in market.fit.expiries}
    count = len(shown) + (2 if market.fair else 1)
    columns = min(count, _COLUMNS + (count % _COLUMNS == 1))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(3.1 * columns, 2.5 * rows + 0.5), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for panel, index in zip(panels, shown, strict=False):
        one = market.slices[index]
        title, quality = smile_heading(one, fits.get(one.expiry))
        if market.fair:
            draw_fair_smile(panel, market, index)
            fair = market.fair.at(one.maturity)
            inside = round(fair.inside_spread * fair.quotes)
            quality = f"fair is inside {inside} of {fair.quotes} quotes"
        else:
            draw_smile(panel, one, fits.get(one.expiry))
        panel.set_title(f"{title}\n{quality}".strip(), fontsize=9)
        panel.set_xlabel("strike", fontsize=8)
    draw_term_structure(panels[len(shown)], market)
    panels[len(shown)].set_title(TERM_STRUCTURE, fontsize=9)
    panels[len(shown)].set_xlabel("calendar days to expiry", fontsize=8)
    if market.fair:
        draw_densities(panels[-1], market, spread_over(market.maturities, _DENSITIES))
        panels[-1].set_title("Fair density of the log return", fontsize=9)
        panels[-1].set_xlabel("ATM standard deviations from the forward", fontsize=8)
        panels[-1].set_ylabel("density", fontsize=8)
        panels[-1].legend(frameon=False, fontsize=8)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
    panels[0].legend(frameon=False, fontsize=8)
    subject = "eSSVI and the fair surface" if market.fair else "eSSVI fit"
    figure.suptitle(f"{subject} of {market.quote_date}, spot {market.spot:,.6g}", fontsize=11)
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
    """A title, and a line on how well eSSVI fits."""
    title = f"{one.expiry}, {one.days:.0f} calendar days"
    if not (fit and fit.log_moneyness):
        return title, ""
    return title, f"error {fit.error:.2f} vol points{', barely determined' * fit.barely_determined}"


def draw_smile(panel: Axes, one: Slice, fit: ExpiryFit | None) -> None:
    """One expiry's eSSVI smile over the quotes that it was fitted to."""
    _draw_essvi(panel, one, _draw_quotes(panel, one, fit), "fit")


def draw_fair_smile(panel: Axes, market: CalibratedMarket, index: int) -> None:
    """One expiry's fair and eSSVI smiles over its quotes, out to the furthest."""
    one, surface = market.slices[index], market.fair_surface
    assert market.fair and surface
    k = _draw_quotes(panel, one, market.fair.at(one.maturity))
    _draw_essvi(panel, one, k, "eSSVI")
    vols = 100 * surface.vol(one.maturity, k)
    panel.plot(one.forward * np.exp(k), vols, color=_FAIR_COLOUR, linewidth=1.1, label="fair")


def draw_densities(panel: Axes, market: CalibratedMarket, indices: list[int]) -> None:
    """Some expiries' fair densities of the log return, each in its own ATM standard deviations."""
    surface, scores = market.fair_surface, np.linspace(-4.0, 3.0, 281)
    assert surface
    for one in (market.slices[index] for index in indices):
        deviation = math.sqrt(one.theta)
        k = deviation * scores
        density = surface.density(one.maturity, k) * np.exp(k) * deviation
        panel.plot(scores, density, linewidth=1, label=str(one.expiry))


def _draw_quotes(panel: Axes, one: Slice, quotes: ExpiryFit | FairSlice | None) -> np.ndarray:
    """Returns the log-moneyness at which to draw a smile through them."""
    ends = 1.5 * math.sqrt(one.theta) * np.array([-1.0, 1.0])
    if quotes and quotes.log_moneyness:
        k = np.array(quotes.log_moneyness)
        bid, ask = 100 * np.array(quotes.bid_vol), 100 * np.array(quotes.ask_vol)
        strikes = one.forward * np.exp(k)
        panel.vlines(strikes, bid, ask, color=_QUOTE_COLOUR, linewidth=1, label="bid to ask")
        panel.plot(np.tile(strikes, 2), np.append(bid, ask), "_", color=_QUOTE_COLOUR, markersize=5)
        ends = np.array([k.min(), k.max()]) + 0.03 * np.ptp(k) * np.array([-1.0, 1.0])
    return np.linspace(ends[0], ends[1], 201)


def _draw_essvi(panel: Axes, one: Slice, k: np.ndarray, label: str) -> None:
    vols = 100 * np.sqrt(total_variance(k, one.theta, one.rho, one.psi) / one.maturity)
    panel.plot(one.forward * np.exp(k), vols, color=_FIT_COLOUR, linewidth=1.3, label=label)
    panel.axvline(one.forward, color=_QUOTE_COLOUR, linewidth=0.7, linestyle=":", label="forward")
    panel.xaxis.set_major_locator(MaxNLocator(5))


def draw_term_structure(panel: Axes, market: CalibratedMarket) -> None:
    """eSSVI's ATM vol at each expiry, against calendar days on a log scale."""
    days = [one.days for one in market.slices]
    vols = 100 * np.sqrt(market.surface.theta / market.maturities)
    panel.plot(days, vols, ".-", color=_FIT_COLOUR, linewidth=1)
    panel.set_xscale("log")
    ticks = [float(day) for day in _DAY_TICKS if days[0] <= day <= days[-1]]
    ticks = ticks if len(ticks) > 1 else [days[0], days[-1]]
    panel.set_xticks(ticks, [f"{day:.0f}" for day in ticks])
    panel.xaxis.set_minor_locator(NullLocator())
    panel.ticklabel_format(axis="y", useOffset=False)
