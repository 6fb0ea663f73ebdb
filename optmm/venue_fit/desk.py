"""The invented desk's flow, by the realism table's measures."""

import functools

import numpy as np

from env.dynamics.flow import OrderFlow
from env.dynamics.venue.tape import DAY
from env.fitting.venue.flow_measures import Measures, print_measures, share_measures
from env.numerics.streams import Days, Purpose
from env.settings.desk import DeskSettings
from env.settings.loading import load_settings

_DAYS = 20
_TRADING_DAY = DAY * 365.0 / 252.0  # the desk counts maturities in these


@functools.cache
def desk_measures() -> Measures:
    """Of the requests that reach the default desk. It has no rivals and no listed prices."""
    settings = load_settings("desk")
    assert isinstance(settings, DeskSettings)
    steps, seconds = settings.market.steps, settings.market.step_seconds
    paths = OrderFlow(settings.flow, steps, seconds).paths(
        Days(0, Purpose.EVALUATION, 0, range(_DAYS))
    )
    step = np.repeat(np.arange(paths.requests.size), paths.requests.ravel())
    count, generator = len(step), np.random.default_rng(0)
    times = np.sort(seconds * (step + generator.random(count)))

    position = generator.choice(np.linspace(-1.0, 1.0, settings.contracts.strikes), count)
    left = _TRADING_DAY * generator.choice(settings.surface.maturity_days, count)
    lean = paths.imbalance.ravel()[step] + paths.skew_imbalance.ravel()[step] * position
    # The informed buy calls and sell puts together, so their sides cancel.
    lean = (1.0 - settings.flow.informed_share) * np.clip(lean, -1.0, 1.0)
    side = np.where(generator.uniform(-1.0, 1.0, count) < lean, 1.0, -1.0)

    day, vol = steps * seconds, settings.surface.atm_variance**0.5
    moneyness = settings.contracts.reach * position * vol * np.sqrt(left / (365.0 * DAY))
    lots, call = np.ones(count), generator.random(count) < 0.5
    measures = print_measures(times, lots, side, np.array([[0.0, _DAYS * day]]), day)
    measures |= share_measures(left, moneyness, call, lots, vol)
    return {name: float(value) for name, value in measures.items()}
