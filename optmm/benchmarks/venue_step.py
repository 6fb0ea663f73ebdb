"""A step of the `sol` venue beside one of a desk with as many contracts and orders."""

import itertools

import numpy as np

from env.dynamics.venue.tape import PRINT
from env.markets.base import Market
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.markets.venue.market import VenueMarket
from env.numerics.streams import Days, Purpose
from env.policies.baselines import fixed_action
from env.policies.rollout import run_days
from env.settings.spec import PAPER_STEP_SECONDS
from optmm.benchmarks.measuring import Figure, Work, figure, on_one_core, race, ratio, speeds

_EPISODES = 32
_VENUE, _REPLAYED, _DESK = "venue, drawing its worlds", "venue, on kept worlds", "desk"


def measure(rounds: int) -> list[Figure]:
    """A contract counts from its first order until it expires, since only then can it be held."""
    venue = VenueMarket(make_spec(venue="sol"))
    stage = venue.prices.stage(Days(0, Purpose.EVALUATION, 0, range(_EPISODES)))
    steps = _EPISODES * venue.steps
    contracts = len(stage.public.vol) / steps
    orders = int(np.count_nonzero(stage.events["kind"] == PRINT)) / steps
    usual = make_spec("desk").settings
    alike = {
        "contracts.strikes": round(contracts / (2 * len(usual.surface.maturity_days))),
        "flow.requests": orders * PAPER_STEP_SECONDS / usual.market.step_seconds,
    }
    with on_one_core():
        contenders = {
            _VENUE: _playing(venue),
            _REPLAYED: _playing(VenueMarket(venue.spec), is_new=False),
            _DESK: _playing(make_market(make_spec("desk", overrides=alike))),
        }
        rates = race(contenders, rounds)
    return [
        figure("Contracts", "", [contracts]),
        figure("Orders a step", "", [orders]),
        *speeds(rates),
        *(ratio(f"Cost of {name}", rates[_DESK], rates[name]) for name in (_VENUE, _REPLAYED)),
    ]


def _playing(market: Market, is_new: bool = True) -> Work:
    policy, turns = fixed_action(market, {}), itertools.count(step=int(is_new))

    def play() -> int:
        days = Days(0, Purpose.EVALUATION, next(turns), range(_EPISODES))
        return run_days(market, policy, days).records.size

    return play
