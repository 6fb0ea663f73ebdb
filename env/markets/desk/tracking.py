"""An extended Kalman filter for the errors in the desk's estimate, from what the maker sees.

For each of log theta, rho and log psi it tracks the estimate's error, and the gap by which the
estimate still lags the fair surface. It also tracks the customers' two imbalances. It learns from
the estimate's own changes, from the spot's return, and from which strikes were bought and sold.
Its model is the market that the maker expects, and never a stressed or a drawn one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from env.dynamics.estimate import error_persistence
from env.dynamics.fair_surface import lasting
from env.markets.desk.contracts import Contracts
from env.markets.desk.kalman import belief_fields, believed, fade, measure, weigh_mistake
from env.numerics.arrays import Floats
from env.numerics.compiler import internal
from env.numerics.elementary import clip, logistic, normal_pdf
from env.pricing.black_scholes import VOL_POINT
from env.pricing.essvi import Surface
from env.settings.actions import Controls
from env.settings.desk import DeskSettings
from env.settings.spec import DAYS_A_YEAR, SECONDS_A_YEAR, MarketSpec

Triple = tuple[float, float, float]  # log theta, rho and log psi

ERROR, GAP, IMBALANCE, STATES = 0, 3, 6, 8  # where each group of states starts
_PLAUSIBLE = 4.0  # standard deviations. Beyond them a change is a jump, and an open another surface
_LEAST_FILLS = 0.02  # a floor on a count's variance, so that one unlikely fill proves little


class Expectations(NamedTuple):
    """The maker's model of a step."""

    opening: Triple
    error_sd: Triple
    move_sd: Triple  # of the fair surface, apart from what the spot's return explains
    leverage: float  # the move in log theta for a return of 1
    leverage_sd: float  # how wrong that may be
    staleness: float
    persistence: float  # of the errors
    imbalance_sd: tuple[float, float]
    imbalance_persistence: float
    tolerance: float
    softness: float
    uninformed_share: float
    spread_scale: float


def expectations_of(spec: MarketSpec, step_seconds: float) -> Expectations:
    settings = spec.settings
    assert isinstance(settings, DeskSettings)
    heston, estimate, flow, fair = settings.heston, settings.estimate, settings.flow, settings.fair
    dt, (theta, rho, psi) = step_seconds / SECONDS_A_YEAR, spec.surface
    by_move = heston.xi * float(lasting(heston.kappa, spec.maturities).sum() / theta.sum())
    level_sd = by_move * math.sqrt((1.0 - heston.correlation**2) * spec.variances[0] * dt)
    root_days = math.sqrt(DAYS_A_YEAR * dt)
    return Expectations(
        (math.log(theta.sum() / spec.maturities.sum()), float(rho.mean()), math.log(psi.mean())),
        (estimate.theta_sd, estimate.rho_sd, estimate.psi_sd),
        (level_sd, fair.rho_daily_sd * root_days, fair.psi_daily_sd * root_days),
        by_move * heston.correlation,
        by_move,
        0.5 ** (step_seconds / estimate.lag_seconds) if estimate.lag_seconds else 0.0,
        error_persistence(estimate, step_seconds),
        (flow.imbalance_sd, flow.skew_imbalance_sd),
        0.5 ** (step_seconds / flow.imbalance_seconds),
        flow.tolerance,
        flow.softness,
        1.0 - flow.informed_share,
        settings.action.spread_scale,
    )


def tracker_fields(strikes: int) -> list[tuple[Any, ...]]:
    """`slopes` are the vol points that a unit of each error adds, by a strike's place."""
    own = [("seen", np.float64, (3,)), ("slopes", np.float64, (strikes, 3)), ("vol", np.float64)]
    return [*belief_fields(STATES), *own]


@internal
def factors_of(surface: Surface, maturities: Floats) -> Triple:
    """A surface's level, skew and curvature, over all maturities."""
    theta = time = rho = psi = 0.0
    for m in range(len(maturities)):
        theta, time = theta + surface.theta[m], time + maturities[m]
        rho, psi = rho + surface.rho[m], psi + surface.psi[m]
    return math.log(theta / time), rho / len(maturities), math.log(psi / len(maturities))


@internal
def open_tracker(model: Expectations, factors: Triple, tracker: Any) -> None:
    """A simulated day opens on a known surface, which gives the errors. A real one need not."""
    is_known = True
    for i in range(3):
        is_known &= abs(factors[i] - model.opening[i]) <= _PLAUSIBLE * model.error_sd[i] + 1e-12
    for i in range(3):
        tracker.seen[i] = factors[i]
        tracker.mean[ERROR + i] = is_known * (factors[i] - model.opening[i])
        tracker.covariance[ERROR + i, ERROR + i] = 0.0 if is_known else model.error_sd[i] ** 2
    for i in range(2):
        tracker.covariance[IMBALANCE + i, IMBALANCE + i] = model.imbalance_sd[i] ** 2


@internal
def see_fills(
    model: Expectations, controls: Controls, requests: float, place: int, position: float,
    bought: float, tracker: Any,
) -> float:  # fmt: skip
    """Take in the net lots bought at one place among the strikes, of all maturities, where
    `requests` were to be expected. Returns the surprise, in standard deviations."""
    leans = (math.log(controls.theta_scale), controls.rho_shift, math.log(controls.psi_scale))
    richness = 0.0
    for i in range(3):
        richness += tracker.slopes[place, i] * (leans[i] + believed(tracker, ERROR + i))
    room = model.tolerance - controls.alpha * model.spread_scale * tracker.vol / normal_pdf(0.0)
    at_ask = logistic((room - richness) / model.softness)
    at_bid = logistic((room + richness) / model.softness)
    lean = believed(tracker, IMBALANCE) + position * believed(tracker, IMBALANCE + 1)
    buying = 0.5 + 0.5 * model.uninformed_share * clip(lean, -1.0, 1.0)
    sales, purchases = requests * buying * at_ask, requests * (1.0 - buying) * at_bid

    by_richness = (sales * (1.0 - at_ask) + purchases * (1.0 - at_bid)) / model.softness
    by_lean = -0.5 * model.uninformed_share * requests * (at_ask + at_bid)
    for i in range(3):
        tracker.row[ERROR + i], tracker.row[GAP + i] = by_richness * tracker.slopes[place, i], 0.0
    tracker.row[IMBALANCE], tracker.row[IMBALANCE + 1] = by_lean, by_lean * position
    return measure(tracker, bought - (purchases - sales), purchases + sales + _LEAST_FILLS)


@internal
def see_move(model: Expectations, spot_return: float, factors: Triple, tracker: Any) -> None:
    """Take in a step's return, and the estimate that followed it."""
    tracker.mean[GAP] += model.leverage * spot_return
    tracker.mean[ERROR] -= model.leverage * spot_return
    tracker.by_mistake[GAP] += spot_return
    tracker.by_mistake[ERROR] -= spot_return
    for i in range(3):
        _see_change(model, i, factors[i] - tracker.seen[i], tracker)
        tracker.seen[i] = factors[i]
    kept = model.imbalance_persistence
    for i in range(2):
        fade(tracker, IMBALANCE + i, kept, (1.0 - kept * kept) * model.imbalance_sd[i] ** 2)
    weigh_mistake(tracker, model.leverage_sd)


@internal
def _see_change(model: Expectations, i: int, change: float, tracker: Any) -> None:
    """The estimate closes a share of its gap, and its own noise, error + gap, fades."""
    error, gap, closed = ERROR + i, GAP + i, 1.0 - model.staleness
    tracker.row[:] = 0.0
    tracker.row[error], tracker.row[gap] = model.persistence - 1.0, closed + model.persistence - 1.0
    surprise = change - tracker.row[error] * believed(tracker, error)
    surprise -= tracker.row[gap] * believed(tracker, gap)
    noise = (1.0 - model.persistence**2) * model.error_sd[i] ** 2
    moved = model.move_sd[i] ** 2
    usual = noise + closed**2 * (moved + tracker.covariance[gap, gap])
    moved += max(surprise**2 - _PLAUSIBLE**2 * usual, 0.0) / closed**2
    for a, b, sign in (
        (gap, gap, 1.0),
        (error, error, 1.0),
        (gap, error, -1.0),
        (error, gap, -1.0),
    ):
        tracker.covariance[a, b] += sign * moved
    measure(tracker, surprise, noise)
    tracker.mean[error] += change
    fade(tracker, gap, model.staleness, 0.0)


@internal
def note_slopes(
    contracts: Contracts, estimate: Surface, spot: float, factors: Triple, tracker: Any
) -> None:
    """How the next quotes' vols depend on the errors, at each place's mean moneyness."""
    tracker.vol = math.exp(0.5 * factors[0]) / VOL_POINT
    rho, psi, log_spot = factors[1], math.exp(factors[2]), math.log(spot)
    tracker.slopes[:, 0] = 0.0
    for m in range(len(estimate.theta)):
        weight = psi / (math.sqrt(estimate.theta[m]) * len(estimate.theta))
        for place in range(contracts.strikes):
            k = contracts.log_strike[m * contracts.strikes + place] - log_spot
            tracker.slopes[place, 0] += weight * k
    for place in range(contracts.strikes):
        tilt = tracker.slopes[place, 0]
        root = math.sqrt((tilt + rho) ** 2 + 1.0 - rho * rho)
        ratio = math.sqrt(0.5 * (1.0 + rho * tilt + root))  # of the vol to that at the money
        shared = 0.25 * tracker.vol * tilt / ratio
        by_psi = shared * (rho + (tilt + rho) / root)
        tracker.slopes[place, 0] = 0.5 * (tracker.vol * ratio - by_psi)
        tracker.slopes[place, 1], tracker.slopes[place, 2] = shared * (1.0 + 1.0 / root), by_psi
