"""The premium for early exercise that is hidden in quoted American prices."""

import math

import numpy as np
from numpy.typing import NDArray

from env.numerics.arrays import Floats
from env.numerics.compiler import compiled
from env.pricing.american import STEPS, exercise_premium
from env.pricing.carry import NO_DIVIDENDS, Dividends
from env.pricing.implied import implied_total_vol, intrinsic

_ITERATIONS = 12


def exercise_premiums(
    k: Floats,
    call: NDArray[np.bool_],
    prices: Floats,
    interest: float,
    carry: float,
    dividends: Dividends = NO_DIVIDENDS,
) -> Floats:
    """What each American price holds above the European one at the same vol.

    Prices are undiscounted, and they and the dividends are over the forward; the dividends' times
    are shares of the maturity. `interest` is rate * maturity, and `carry` is log(forward / spot
    net of dividends). Where exercise is worth nearly all of the price, no vol can be told, and
    the premium is NaN.
    """
    return _exercise_premiums(k, call, prices, interest, carry, *dividends)


@compiled
def _exercise_premiums(
    k: Floats,
    call: NDArray[np.bool_],
    prices: Floats,
    interest: float,
    growth: float,
    ex_dates: Floats,
    cash: Floats,
) -> Floats:
    premiums = np.zeros(len(k))
    for i in range(len(k)):
        time_value = prices[i] - intrinsic(k[i], call[i])
        for _ in range(_ITERATIONS):
            previous = premiums[i]
            total_vol = implied_total_vol(k[i], time_value - previous)
            premiums[i] = exercise_premium(
                k[i], call[i], total_vol, interest, growth, ex_dates, cash, STEPS
            )
            if not abs(premiums[i] - previous) > 1e-5 * time_value:
                break
    return premiums


@compiled
def forwards_by_strike(
    strikes: Floats,
    calls: Floats,
    puts: Floats,
    maturity: float,
    rate: float,
    net_spot: float,
    times: Floats,
    amounts: Floats,
    steps: int,
) -> Floats:
    """The forward that parity gives at each strike, once both premiums are out of the mids.

    `net_spot` is the spot less the dividends' present value. Both premiums are priced at the vol
    of the option that is out of the money, since the other may have no time value left.
    """
    interest, discount = rate * maturity, math.exp(-rate * maturity)
    forwards = strikes + (calls - puts) / discount
    forward, held = np.median(forwards), np.zeros((len(strikes), 2))  # in puts, then in calls
    tried, missed = math.nan, math.nan
    for _ in range(_ITERATIONS):
        if not forward > 0.0:
            break
        scale, growth = forward * discount, math.log(forward / net_spot)
        ex_dates, cash = times / maturity, amounts / forward
        for i in range(len(strikes)):
            k = math.log(strikes[i] / forward)
            time_value = calls[i] - held[i, 1] if k > 0.0 else puts[i] - held[i, 0]
            total_vol = implied_total_vol(k, time_value / scale)
            if total_vol > 0.0:
                for side in range(2):
                    held[i, side] = scale * exercise_premium(
                        k, side == 1, total_vol, interest, growth, ex_dates, cash, steps
                    )
            forwards[i] = strikes[i] + (calls[i] - held[i, 1] - puts[i] + held[i, 0]) / discount
        miss = np.median(forwards) - forward
        if abs(miss) < 2e-6 * forward:
            break
        # A secant step, since a premium may take up most of a change in the forward.
        gain = (forward - tried) / (missed - miss)
        tried, missed = forward, miss
        forward += miss * (gain if 0.3 < gain < 5.0 else 1.0)
    return forwards
