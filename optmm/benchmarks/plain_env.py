"""The paper's market as a researcher would first write it: one day, in plain NumPy.

It is the yardstick for speed, and an independent check on the compiled step.
"""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.special import expit, ndtr

from env.numerics.arrays import Floats, Floats32
from env.risk.weights import weights_at
from env.settings import load_settings
from env.settings.root import PaperSettings
from env.settings.spec import OPENING_SPOT, SECONDS_A_YEAR, MarketSpec

_FEATURES, _ACTIONS = 13, 5
_NEWTON_STEPS = 4


class PlainEnv(gym.Env):
    """The `paper` preset, with the paper's 64 sampled scenarios for the CVaR."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (_FEATURES,))
    action_space = gym.spaces.Box(-40.0, 40.0, (_ACTIONS,))

    def __init__(self, config: Any = None) -> None:
        settings = load_settings("paper")
        assert isinstance(settings, PaperSettings)
        self.settings, self.weights = settings, weights_at(settings, progress=1.0)
        self.fair = MarketSpec(settings).surface
        self.dt = settings.market.step_seconds / SECONDS_A_YEAR
        reach, strikes = settings.surface.reach, settings.surface.strikes
        self.k = np.linspace(-reach, reach, strikes)
        self.even_strikes = np.linspace(math.exp(-reach), math.exp(reach), strikes)
        self.fair_price = _calls(self.k, *self.fair)[0]
        self.demand = settings.flow.intensity * np.exp(
            -np.abs(self.k) / settings.flow.moneyness_decay
        )

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Floats32, dict]:
        super().reset(seed=seed)
        self.spots, self.variance = [OPENING_SPOT], self.settings.surface.atm_variance
        self.errors = self.np_random.standard_normal(2)  # in standard deviations
        return self._observe(np.zeros(_ACTIONS)), {}

    def step(self, action: np.ndarray) -> tuple[Floats32, float, bool, bool, dict[str, float]]:
        heston, estimate, spot = self.settings.heston, self.settings.estimate, self.spots[-1]
        shocks, sd = self.np_random.standard_normal(4), math.sqrt(self.variance * self.dt)
        self.spots.append(spot * math.exp(sd * shocks[0] - 0.5 * sd**2))
        mixed = heston.correlation * shocks[0] + math.sqrt(1 - heston.correlation**2) * shocks[1]
        drift = heston.kappa * (self.settings.surface.atm_variance - self.variance) * self.dt
        self.variance = max(self.variance + drift + heston.xi * sd * mixed, 0.0)

        rho = self.fair.rho + estimate.rho_sd * self.errors[0]
        psi = self.fair.psi * math.exp(estimate.psi_sd * self.errors[1])
        info = self.settle(action, rho, psi, spot, self.spots[-1] - spot, spot * sd)
        kept = 1.0 - estimate.pull
        self.errors = kept * self.errors + math.sqrt(1.0 - kept**2) * shocks[2:]
        is_close = len(self.spots) > self.settings.market.steps
        return self._observe(action), info["reward"], is_close, False, info

    def settle(
        self, raw: np.ndarray, rho: Floats, psi: Floats, spot: float, move: float, move_sd: float
    ) -> dict[str, float]:
        """One step's outcome, from the maker's estimate of rho and psi."""
        action, caps, theta = self.settings.action, self.settings.caps, self.fair.theta
        alpha, hedge, scale = expit(raw[:3]) * (action.alpha_max, 1.0, np.ptp(action.psi_scale))
        rho = np.clip(
            rho + action.rho_shift_max * math.tanh(raw[3]), -caps.rho_limit, caps.rho_limit
        )
        cap = np.minimum(2 / (1 + np.abs(rho)) - caps.psi_margin, caps.wing_limit / np.sqrt(theta))
        psi = np.minimum(psi * (action.psi_scale[0] + scale), cap)

        mid, delta, total_vol = _calls(self.k, theta, rho, psi)
        half_spread = alpha * spot * total_vol * action.spread_scale
        richness = spot * (mid - self.fair_price)
        edge = np.stack([half_spread + richness, half_spread - richness])
        rate = self.demand * expit(-self.settings.flow.sensitivity * edge)
        exposure = hedge * ((rate[1] - rate[0]) * delta).sum()
        pnl = (rate * edge).sum() + exposure * move

        price = spot * _calls(np.log(self.even_strikes), theta, rho, psi)[0]
        convexity = np.diff(price, 2) / (spot * (self.even_strikes[1] - self.even_strikes[0])) ** 2
        bf = (self._hinge(-convexity).mean(1) / price.mean(1)).mean()
        level = spot * mid.mean(1)
        crossing = self._hinge(-spot * np.diff(mid, axis=0)).mean(1)
        cal = (2 * crossing / (level[1:] + level[:-1])).mean()
        shape = (np.diff([theta, rho, psi]) ** 2).sum(0).mean()
        cvar = self._cvar(rate.ravel(), edge.ravel(), exposure * move, exposure * move_sd)

        weights, dual = self.weights, np.logaddexp(0.0, raw[4])
        penalty = weights.lambda_shape * shape + (weights.lambda_arb + dual) * (bf + cal)
        reward = pnl - penalty - weights.lambda_cvar * cvar
        return {"pnl": pnl, "bf": bf, "cal": cal, "shape": shape, "cvar": cvar, "reward": reward}

    def _hinge(self, values: Floats) -> Floats:
        temperature = self.settings.penalty.temperature
        return temperature * np.logaddexp(0.0, values / temperature)

    def _cvar(self, rate: Floats, edge: Floats, move_mean: float, move_sd: float) -> float:
        rng, scenarios = self.np_random, self.weights.scenarios
        level, temperature = self.settings.cvar.level, self.settings.cvar.temperature
        shocks = rng.standard_normal(scenarios // 2)
        moves = move_mean + move_sd * np.concatenate([shocks, -shocks])
        loss = -(rng.poisson(rate, (scenarios, len(rate))) @ edge + moves)
        eta = np.sort(loss)[int((1.0 - level) * scenarios)]
        for _ in range(_NEWTON_STEPS):
            tail = expit((loss - eta) / temperature)
            step = (tail.mean() - level) / max((tail * (1.0 - tail)).mean(), 1e-3)
            eta += temperature * min(max(step, -2.0), 2.0)
        return eta + temperature * np.logaddexp(0.0, (loss - eta) / temperature).mean() / level

    def _observe(self, action: np.ndarray) -> Floats32:
        recent = np.log(self.spots[-21:])
        returns = np.diff(recent, prepend=recent[0]) / math.sqrt(self.variance * self.dt + 1e-18)
        trends = [returns[-n:].sum() / math.sqrt(n) for n in (1, 5, 20)]
        clock = 2.0 * len(self.spots) / self.settings.market.steps - 1.0
        features = [*trends, returns.std() - 1.0, clock, 0.0, *self.errors, *np.tanh(action)]
        return np.array(features, np.float32)


def _calls(k: Floats, theta: Floats, rho: Floats, psi: Floats) -> tuple[Floats, Floats, Floats]:
    """Prices for a spot of 1, deltas and total volatilities, of shape [maturities, strikes]."""
    theta, rho, phi = theta[:, None], rho[:, None], (psi / np.sqrt(theta))[:, None]
    total_vol = np.sqrt(
        theta / 2 * (1 + rho * phi * k + np.sqrt((phi * k + rho) ** 2 + 1 - rho**2))
    )
    d_plus = total_vol / 2 - k / total_vol
    delta = ndtr(d_plus)
    return delta - np.exp(k) * ndtr(d_plus - total_vol), delta, total_vol
