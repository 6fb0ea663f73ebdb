"""How today's market and book differ from those that a run was trained on, in words."""

import math

import numpy as np

from env.markets.board.desk_view import DeskView
from env.markets.board.lean import SeenBook, familiar_limits
from env.markets.board.listed import ListedBoard
from env.markets.board.venue_view import VenueView
from env.markets.features import MARKET_FEATURES, observe_market
from env.numerics.clock import CALENDAR_DAYS
from env.pricing.essvi import Surface
from env.settings.market_file import CalibratedMarket
from env.settings.venue_file import Venue
from optmm.runs.stored_run import StoredRun

OVERRULED = (
    "The policy would have leaned the level toward the book's vega, and not against it, so the "
    "level is that of an empty book. A run that is trained for longer may lean against this one."
)
_A_MONTH, _FAR_VOL = 30 / CALENDAR_DAYS, 1.5
_RISKS = {
    "book_vega": "vega",
    "vega_near": "vega at near expiries",
    "vega_middle": "vega at middle expiries",
    "vega_far": "vega at far expiries",
    "vega_later": "vega beyond the nearest expiry",
    "book_skew": "exposure to skew",
    "book_curvature": "exposure to curvature",
    "book_gamma": "gamma",
    "gross_vega": "vega with no netting",
    "closing_cost": "cost to close",
    "book_delta": "delta",
}


def of_market(run: StoredRun, today: CalibratedMarket, symbol: str | None) -> list[str]:
    """A warning if today's level, skew or curvature is one that the policy seldom met."""
    if run.spec.venue is not None:
        return _of_venue(run.spec.venue, today, symbol)
    maturities, market = run.spec.maturities, run.market
    surface = Surface(*np.array(today.surface_at(maturities)))
    seen = np.empty(len(MARKET_FEATURES), np.float32)
    observe_market(market.scales, np.ones(1), 0, surface, 1.0, seen)
    limits = familiar_limits(run.policy.shift, run.policy.scale)
    describe = {
        "level": lambda s: f"{math.sqrt(s.theta.sum() / maturities.sum()):.1%}",
        "skew": lambda s: f"{s.rho.mean():.2f}",
        "curvature": lambda s: f"{s.psi.mean():.2f}",
    }
    names = {"level": "at-the-money vol", "skew": "skew (rho)", "curvature": "curvature (psi)"}
    differences = [
        f"its {names[name]} is {words(surface)} against {words(run.spec.surface)}"
        for name, words in describe.items()
        if abs(seen[MARKET_FEATURES.index(name)]) >= limits[market.observation_names.index(name)]
    ]
    return _unfamiliar(differences, "--chain")


def _of_venue(venue: Venue, today: CalibratedMarket, symbol: str | None) -> list[str]:
    vol = math.sqrt(today.surface_at(np.array([_A_MONTH])).theta[0] / _A_MONTH)
    differences = []
    if symbol != venue.terms.symbol:
        differences.append(
            f"its underlying is {symbol or 'not named'}, against {venue.terms.symbol}"
        )
    if not 1 / _FAR_VOL < vol / venue.typical.vol < _FAR_VOL:
        differences.append(f"its at-the-money vol is {vol:.1%} against {venue.typical.vol:.1%}")
    return _unfamiliar(differences, "--history")


def _unfamiliar(differences: list[str], flag: str) -> list[str]:
    warning = (
        f"Today's market is outside what the run was trained on: {'; '.join(differences)}. Prices "
        "follow today's chain, but the spread and the lean were learned on that other market. "
        f"Train with {flag} on a recent file."
    )
    return [warning] * bool(differences)


def of_maturities(run: StoredRun, board: ListedBoard) -> list[str]:
    """A note of how many contracts expire well before or after those of the run."""
    if run.spec.venue is not None:  # it lists what its market did
        return []
    shortest, longest = run.spec.maturities[[0, -1]]
    maturity = board.maturities[board.expiry_of]
    sooner, later = int((maturity < shortest / 2).sum()), int((maturity > 2 * longest).sum())
    if not sooner + later:
        return []
    return [
        f"The run learned on options {CALENDAR_DAYS * shortest:.0f} to "
        f"{CALENDAR_DAYS * longest:.0f} days from expiry. {sooner:,} contracts have under half the "
        f"first and {later:,} over twice the last; they get the same controls."
    ]


def of_book(view: DeskView | VenueView, seen: SeenBook, size: float) -> list[str]:
    """A warning if the book is larger than those in training: in what, and by how much."""
    if not seen.is_too_large:
        return []
    excess = np.abs(seen.features) / view.limits
    worst = [i for i in np.argsort(-excess) if excess[i] > 1 and view.features[i] != "book_delta"]
    risks = ", ".join(f"{_RISKS[view.features[i]]} {excess[i]:,.1f} times" for i in worst[:3])
    return [
        f"The book is outside what the run was trained on, with lots of {size:g}: against the "
        f"largest that it usually held, {risks}. The quotes lean as for that largest book. With "
        f"--size {math.ceil(size * excess[worst[0]]):g} or more it would be within range."
    ]
