"""Desk markets, days played on them, and option prices that owe nothing to the kernels."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from env.markets.desk.live import DeskBoard
from env.markets.kinds import make_market
from env.markets.live.board import QuoteInputs
from env.numerics.streams import Days, Purpose
from env.policies.baselines import BASELINES
from env.policies.rollout import run_days
from env.settings import load_settings
from env.settings.actions import Controls
from env.settings.spec import MarketSpec

COARSE = {"market.steps": 39, "market.step_seconds": 600.0}


def desk(overrides=None, **data):
    return make_market(MarketSpec(load_settings("desk", overrides=overrides), **data))


def some_days(count, seed=0):
    return Days(seed, Purpose.EVALUATION, 0, range(count))


def textbook(market):
    return BASELINES["inventory"].build(market, BASELINES["inventory"].start(market))


def random_actions(sd=2.0):
    rng = np.random.default_rng(0)
    return lambda observations: rng.normal(0.0, sd, (len(observations), 6))


def fixed(market, **controls):
    return lambda observations: np.tile(market.actions.raw(controls), (len(observations), 1))


def play(market, days, policy=None):
    return run_days(market, policy or textbook(market), some_days(days))


def world_of(market, days):
    market.open(some_days(days), np.empty((days, len(market.observation_names)), np.float32))
    return market.world


def strikes_of(market):
    """Of shape [maturities, strikes]."""
    contracts = market.desk.contracts
    return contracts.strike[: contracts.size].reshape(-1, contracts.strikes)


class Calls(NamedTuple):
    price: np.ndarray
    delta: np.ndarray
    total_vol: np.ndarray


def price_calls(spot, strike, theta, rho, psi):
    """Black-Scholes on eSSVI as the paper prints it. The arguments broadcast."""
    k, phi = np.log(strike / spot), psi / np.sqrt(theta)
    variance = 0.5 * theta * (1 + rho * phi * k + np.sqrt((phi * k + rho) ** 2 + 1 - rho**2))
    total_vol = np.sqrt(variance)
    d_plus = 0.5 * total_vol - k / total_vol
    return Calls(spot * ndtr(d_plus) - strike * ndtr(d_plus - total_vol), ndtr(d_plus), total_vol)


def fair_calls(market, world):
    """Of shape [days, times, maturities, strikes]."""
    surfaces = np.moveaxis(world.fair, 2, 0)[..., np.newaxis]
    return price_calls(world.spot[..., np.newaxis, np.newaxis], strikes_of(market), *surfaces)


def z_score(sample):
    """How many standard errors each mean along the first axis lies from zero."""
    return sample.mean(0) / (sample.std(0) / np.sqrt(len(sample)))


def quote_table(market, step, spot, estimate, controls, fair=None):
    now = QuoteInputs(step, spot, estimate)
    return DeskBoard(market).quotes(now, Controls(*map(float, controls)), fair)
