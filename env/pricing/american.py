"""The premium for early exercise. Prices are undiscounted, on a forward of 1.

The forward to expiry is lognormal, so a European option has Black's price whatever the dividends.
The spot is that forward taken back at a steady growth, plus the cash dividends still to come.
"""

import math

import numpy as np

from env.numerics.arrays import Floats
from env.numerics.compiler import compiled, inlined
from env.pricing.black_scholes import unit_call

STEPS = 256
_DEVIATIONS = 4.2  # how far the lattice reaches on each side of the forward


@compiled
def exercise_premium(
    k: float,
    call: bool,
    total_vol: float,
    interest: float,
    growth: float,
    ex_dates: Floats,
    cash: Floats,
    steps: int,
) -> float:
    """An American option's price less the European one's, at the same vol.

    `interest` is rate * maturity, and `growth` is log(forward / (spot less the dividends' present
    value)). `ex_dates` ascend, as shares of the maturity; `cash` is each dividend over the forward.
    Both options are priced on one trinomial lattice, so that most of its error cancels. The strike
    is always on a node, which keeps the premium smooth enough to take Greeks by bumping.

    >>> none = np.empty(0)
    >>> round(exercise_premium(0.0, False, 0.2, 0.05, 0.05, none, none, STEPS), 3)
    0.008
    """
    paid = np.searchsorted(ex_dates, 1.0)
    if not total_vol > 0.0:
        return math.nan
    if paid == 0 and (growth >= interest >= 0.0 if call else interest <= min(growth, 0.0)):
        return 0.0  # never exercised early
    spacing = total_vol * math.sqrt(3.0 / steps)
    reach = int(_DEVIATIONS * math.sqrt(steps / 3.0)) + 2
    below = np.floor(-k / spacing)  # the node under the forward, counted from the strike
    sign, strike = (1.0 if call else -1.0), math.exp(k)
    forwards = np.empty(2 * reach + 2)
    forwards[0], up = strike * math.exp((below - reach) * spacing), math.exp(spacing)
    for node in range(1, len(forwards)):
        forwards[node] = forwards[node - 1] * up
    european = np.maximum(sign * (forwards - strike), 0.0)
    if abs(below) <= reach:  # what sampling the payoff's kink at a node loses
        european[reach - int(below)] += strike * spacing / 12
    values, later = np.empty((4, len(forwards))), 0  # European and American, at two times in turn
    for row in range(4):
        for node in range(len(forwards)):
            values[row, node] = european[node]

    to_come, end = 0.0, 1.0  # the dividends after this time, grown to expiry
    for dividend in range(paid - 1, -2, -1):
        start = ex_dates[dividend] if dividend >= 0 else 0.0
        count = max(math.ceil((end - start) * steps), 1)
        length = (end - start) / count
        rises = length * steps / (3.0 * (1.0 + up))
        falls, stays = rises * up, 1.0 - rises * (1.0 + up)
        slope, owed = math.exp((interest - growth) * (1 - end)), math.exp(interest * (1 - end))
        slope_step, owed_step = math.exp((interest - growth) * length), math.exp(interest * length)
        for step in range(1, count + 1):
            slope, owed = slope * slope_step, owed * owed_step
            level = to_come - strike * owed
            if step == count and dividend >= 0:
                to_come += cash[dividend] * owed
                if call:  # exercised just before the ex-date, where a put waits until just after
                    level = to_come - strike * owed
            _step_back(values, later, forwards, sign * slope, sign * level, falls, stays, rises)
            later = 2 - later
        end = start

    premium = _cubic((values[later + 1] - values[later])[reach - 1 :], -k / spacing - below)
    black = unit_call(k, strike, total_vol).price - (0.0 if call else 1.0 - strike)
    now = sign * (math.exp(interest - growth) + to_come - strike * math.exp(interest))
    return max(premium, now - black, 0.0)


@inlined
def _step_back(
    values: Floats,
    later: int,
    forwards: Floats,
    slope: float,
    level: float,
    falls: float,
    stays: float,
    rises: float,
) -> None:
    """Fill the other two rows from the `later` two. Exercise pays slope * forward + level."""
    european, american = values[later], values[later + 1]
    new_european, new_american = values[2 - later], values[3 - later]
    for i in range(len(forwards) - 2):
        new_european[i + 1] = (
            falls * european[i] + stays * european[i + 1] + rises * european[i + 2]
        )
    for i in range(len(forwards) - 2):
        held = falls * american[i] + stays * american[i + 1] + rises * american[i + 2]
        exercised = slope * forwards[i + 1] + level
        new_american[i + 1] = held if held > exercised else exercised


@inlined
def _cubic(values: Floats, x: float) -> float:
    """The cubic through four values at -1, 0, 1 and 2."""
    outer = x * (x - 1) * ((x + 1) * values[3] - (x - 2) * values[0]) / 6
    return outer + (x + 1) * (x - 2) * ((x - 1) * values[1] - x * values[2]) / 2
