"""What the policy sees: public events and its own book, in units that mean the same any day."""

import math
from typing import Any

import numpy as np

from env.dynamics.venue.tape import DAY, PRINT
from env.markets.features import bounded
from env.markets.venue.book import Book, appraise
from env.markets.venue.rules import Rules
from env.markets.venue.stage import Stage
from env.markets.venue.step import is_night
from env.numerics.arrays import Floats32
from env.numerics.compiler import internal
from env.numerics.elementary import exp

MARKET_FEATURES = (
    "time_of_day", "level", "level_change", "term_slope", "skew", "level_doubt", "rivals_spread",
    "silence", "last_return", "realised_vol", "activity", "imbalance",
)  # fmt: skip
BOOK_FEATURES = (
    "book_delta", "book_gamma", "book_vega", "vega_near", "vega_far", "book_skew", "gross_vega",
    "pnl_so_far", "hedge_impact",
)  # fmt: skip
OBSERVATION_NAMES = (*MARKET_FEATURES, *BOOK_FEATURES)
# These follow the others, with `observation.front`.
FRONT_FEATURES = ("vega_later", "night", "front_days", "level_drift", "skew_drift", "curve_drift")
_BOOK, _FRONT = len(MARKET_FEATURES), len(OBSERVATION_NAMES)
_LINEAR_UP_TO = 3.0  # `vega_later` is under no limit, so it grows as a logarithm beyond this
IN_A_LIMIT = 4.0  # a Greek at its limit is seen as this

# Trailing means, each over about an hour, or `level` over a session. They start at the usual.
MEMORY = np.dtype([(name, np.float64) for name in ("opened", "level", "variance", "flow", "sides")])
_RECALL_SECONDS = 3600.0


@internal
def observe(
    rules: Rules, stage: Stage, episode: int, t: int, book: Book, memory: Any, out: Floats32
) -> None:
    """Write the observation at edge t. It reads nothing of `stage.truth`."""
    edges, outlook = stage.public.edges[episode], book.outlook
    now = edges[t]
    before = edges[max(t - 1, 0)]
    appraise(rules, stage.public, episode, t, book)
    if t == 0:
        memory.level, memory.variance, memory.flow = now.level, 1.0, 1.0
    if t == 0 or now.day != before.day:
        memory.opened, outlook.wealth_at_open, outlook.is_stopped = t, outlook.wealth, 0.0
    move = _remember(rules, stage.events, before, now, memory) if t else 0.0

    out[0] = min((t - memory.opened) * rules.step_seconds / rules.session_seconds, 1.0)
    out[1] = bounded(4.0 * math.log(now.level / rules.typical_vol))
    out[2] = bounded(math.log(now.level / memory.level) / rules.moves.level)
    out[3], out[4] = bounded(5.0 * now.slope / now.level), bounded(5.0 * now.skew / now.level)
    out[5] = bounded(now.level_doubt / (now.level * rules.moves.level))
    out[6] = bounded(2.0 * math.log(now.spread_ratio))
    out[7] = bounded(IN_A_LIMIT * min(now.silence / rules.limits.stale_seconds, 1.0))
    out[8], out[9] = bounded(move), bounded(math.log(0.1 + 0.9 * memory.variance))
    out[10], out[11] = bounded(math.log(0.1 + 0.9 * memory.flow)), bounded(2.0 * memory.sides)
    impact = outlook.impact * exp(-rules.costs.impact_decay * (now.time - outlook.hedged_at))
    observe_book(rules, outlook, impact, out)
    if len(out) > _FRONT:
        # Only as a day begins. Any other long step is a gap in a recording, which none foresaw.
        is_due = t == memory.opened and rules.session_seconds < DAY and t + 1 < len(edges)
        out[_FRONT + 1] = is_due and is_night(rules, edges, t)
        out[_FRONT + 2] = math.log((now.front_days + 0.25) / 3.0)
        out[_FRONT + 3], out[_FRONT + 4] = 2.0 * now.level_drift, now.skew_drift
        out[_FRONT + 5] = now.curve_drift
    for i in range(_BOOK, len(out)):
        out[i] = bounded(out[i])


@internal
def observe_book(rules: Rules, outlook: Any, impact: float, out: Floats32) -> None:
    """Write `BOOK_FEATURES`, and `vega_later` if there is room. They are not yet bounded."""
    limits, per_vega = rules.limits, IN_A_LIMIT / rules.limits.vega
    out[_BOOK] = IN_A_LIMIT * outlook.delta / limits.delta
    out[_BOOK + 1], out[_BOOK + 2] = (
        IN_A_LIMIT * outlook.gamma / limits.gamma,
        per_vega * outlook.vega,
    )
    out[_BOOK + 3], out[_BOOK + 4] = per_vega * outlook.near_vega, per_vega * outlook.far_vega
    out[_BOOK + 5], out[_BOOK + 6] = (
        per_vega * outlook.skew,
        math.log1p(outlook.gross / limits.vega),
    )
    out[_BOOK + 7] = IN_A_LIMIT * (outlook.wealth - outlook.wealth_at_open) / limits.loss
    out[_BOOK + 8] = impact / (rules.costs.hedge_impact * limits.delta) if impact else 0.0
    if len(out) > _FRONT:
        out[_FRONT] = _LINEAR_UP_TO * math.asinh(per_vega * outlook.later_vega / _LINEAR_UP_TO)


@internal
def _remember(rules: Rules, events: Any, before: Any, now: Any, memory: Any) -> float:
    """Take in the last step. Returns its return, in standard deviations."""
    seconds = min(now.time - before.time, rules.step_seconds)
    usual = rules.moves.underlying * math.sqrt(seconds / rules.session_seconds)
    is_known = now.spot > 0.0 and before.spot > 0.0
    move = math.log(now.spot / before.spot) / usual if is_known else 0.0
    gain = 1.0 - exp(-seconds / _RECALL_SECONDS)
    memory.variance += gain * (min(move * move, 25.0) - memory.variance)
    memory.level += seconds / rules.session_seconds * (now.level - memory.level)
    if rules.orders_a_second:
        count = sides = 0.0
        for i in range(before.seen, now.seen):
            prints = events[i].repeats * (events[i].kind == PRINT)
            count, sides = count + prints, sides + prints * events[i].side
        memory.flow += gain * (count / (rules.orders_a_second * seconds) - memory.flow)
        memory.sides += gain * (sides / max(count, 1.0) - memory.sides)
    return move
