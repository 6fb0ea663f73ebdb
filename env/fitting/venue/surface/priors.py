"""What is assumed of any options market before its data is seen. Each range is wide."""

import math
from fnmatch import fnmatchcase

from env.dynamics.venue.clock import PARTS
from env.fitting.venue.surface.guess import Guess, Guesses
from env.settings.venue_file import Terms, TradingWeek, Value

CLOCK_PARTS = [f"clock.part{part + 1}" for part in range(PARTS)]

# Each state's standard deviation over a day, and the days in which it reverts.
_MOVES_AND_DAYS = {
    "level": (0.02, 60.0), "medium": (0.04, 10.0), "short": (0.15, 1.5),
    "skew": (0.01, 20.0), "short_skew": (0.03, 2.0),
    "curve": (0.01, 20.0), "short_curve": (0.03, 2.0),
    "carry": (0.005, 20.0), "basis": (0.0007, 0.2),
    "expiry_level": (0.01, 2.0), "expiry_basis": (0.0005, 2.0), "correction": (0.015, 1.0),
}  # fmt: skip
_MEANS = {
    "medium": (0.0, 0.3), "short": (0.0, 0.3), "skew": (-0.05, 0.15), "short_skew": (0.0, 0.1),
    "curve": (0.12, 0.1), "short_curve": (0.0, 0.1), "carry": (0.02, 0.06), "basis": (0.0, 0.001),
}  # fmt: skip

UNDERLYING = {
    "underlying.vol_ratio": Guess(0.9, 0.35, "log"),
    "underlying.jumps": Guess(0.5, 1.2, "log"),
    "underlying.jump_share": Guess(0.15, 1.0, "logit"),
}
COMMON_SPREAD = {"spread.common": Guess(0.15, 0.6, "log")}
QUOTES = {"spread.contract": Guess(0.3, 0.7, "log"), "spread.scatter": Guess(0.4, 0.7, "log")}
INSIDE = {"spread.inside": Guess(0.2, 1.5, "logit")}
INFORMED = {"informed.impact": Guess(0.4, 0.3)}

# The filter is approximate and prices are rounded, so a fit is biased, however long the tape is.
# These are added to the errors, on each value's scale. They were sized on simulated recordings.
_ALLOWANCES = {
    "*.move": 0.25, "*.days": 0.3, "clock.*": 0.04, "level.mean": 0.08, "medium.mean": 0.06,
    "curve.mean": 0.015, "spread.noise": 0.06, "spread.width": 0.03, "spread.in": 0.03,
    "spread.out": 0.04, "depth.*": 0.05, "informed.impact": 0.01,
}  # fmt: skip


def with_allowance(name: str, found: Guess) -> Guess:
    allowances = [size for names, size in _ALLOWANCES.items() if fnmatchcase(name, names)]
    return found._replace(deviation=math.hypot(found.deviation, *allowances))


def surface_priors(vol: float) -> Guesses:
    """For a market whose implied volatility is near `vol`."""
    priors = {"level.mean": Guess(vol, 0.3, "log"), "spread.noise": Guess(0.5, 0.6, "log")}
    for name, (move, days) in _MOVES_AND_DAYS.items():
        priors[f"{name}.move"] = Guess(move, 0.7, "log")
        priors[f"{name}.days"] = Guess(days, 0.8, "log")
    priors |= {f"{name}.mean": Guess(*guess) for name, guess in _MEANS.items()}
    # A day's usual return moves a vol by a like share of itself in most markets.
    betas = {"level": 0.6, "medium": 0.6, "short": 0.6, "skew": 0.2}
    return priors | {f"{name}.beta": Guess(0.0, size / vol) for name, size in betas.items()}


def rate_of(terms: Terms) -> Value:
    """Black's discount rate. It is not fitted, since taxes and early exercise pass for it."""
    return Value.assumed(0.0, 0.0, 0.0) if terms.premium_in_coin else Value.assumed(0.03, 0.0, 0.06)


def clock_priors(week: TradingWeek) -> Guesses:
    """A market that trades round the clock has no night."""
    priors = dict.fromkeys(CLOCK_PARTS, Guess(1.0 / PARTS, 0.5, "log"))
    if week.seconds < 86_400:
        priors["clock.night"] = Guess(0.4, 0.7, "log")
    return priors | {"clock.weekend": Guess(0.6 if week.never_closes else 0.1, 0.6, "log")}


def spread_priors(vol: float) -> Guesses:
    """The usual half-spread. Its width is a share of the forward, at the money a month out."""
    return {
        "spread.width": Guess(0.003 * vol, 1.2, "log"),
        "spread.maturity": Guess(0.3, 0.25),
        "spread.out": Guess(-0.3, 0.3),
        "spread.in": Guess(0.4, 0.4),
    }


def depth_priors(size: float) -> Guesses:
    """For displayed sizes whose median is near `size`."""
    return {"depth.size": Guess(size, 1.0, "log"), "depth.scatter": Guess(1.0, 0.5, "log")}
