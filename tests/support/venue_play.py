"""Plays a rule through one world of a venue."""

import numpy as np

from env.fitting.venue.recorded import recorded_world
from env.markets.inputs import make_spec
from env.markets.venue.market import VenueMarket
from optmm.backtesting.replay import Replay

DAY = 86_400


def world_of(venue, history, latency=0.1, watched_days=1):
    start = history.sessions[watched_days, 0] if watched_days else history.known_at[0] - 1
    return recorded_world(venue, history, start, 900.0, latency, 0)


def played(venue, world, policy=None, **overrides):
    """`policy` takes the market, and gives one for it. By default the controls are neutral."""
    market = VenueMarket(make_spec(venue=venue, overrides=overrides), world)
    return Replay.of(market, world, (policy or fixed())(market))


def fixed(**controls):
    return lambda market: lambda seen: np.tile(market.actions.raw(controls), (len(seen), 1))


def restless(market):
    """Every control depends on every observation, so that a leak into any one would show."""
    shape = (len(market.observation_names), len(market.actions.names))
    weights, neutral = np.random.default_rng(0).normal(0, 0.15, shape), market.actions.raw({})
    start = np.clip(neutral, -2, 2) - 0.7 * (np.arange(len(neutral)) == 0)
    return lambda seen: start + seen @ weights
