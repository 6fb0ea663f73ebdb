"""What each control does on a venue, found by playing the same days again with it nudged."""

from typing import Any

import numpy as np

from env.markets.base import Market
from env.numerics.arrays import Floats
from env.numerics.streams import Days
from env.policies.rollout import Policy, run_days

TOTALS = {
    "volume": "Volume",
    "ledger_spread": "Spread earned",
    "ledger_hedge_cost": "Paid to hedge",
    "reward": "Reward",
}
_NUDGE = 0.05  # of a control's range


def replayed_effects(market: Market, policy: Policy, days: Days) -> dict[str, Any]:
    """Each of `TOTALS` a day: its `value`, and its `slopes` for a unit of each control."""
    actions = market.actions

    def played(shift: Floats) -> Floats:
        def nudged(observations: np.ndarray) -> Floats:
            controls = actions.physical(policy(observations)) + shift
            return actions.raw(np.maximum(controls, actions.low + 1e-9))

        records = run_days(market, nudged, days).records
        return np.array([records[name].sum() for name in TOTALS]) / (len(days) * market.sessions)

    steps = np.diag(_NUDGE * actions.span)
    slopes = np.array([(played(step) - played(-step)) / (2.0 * step.sum()) for step in steps])
    return {
        "totals": {
            name: {
                "value": float(value),
                "slopes": dict(zip(actions.names, own.tolist(), strict=True)),
            }
            for name, value, own in zip(TOTALS, played(0.0 * steps[0]), slopes.T, strict=True)
        },
        "nudges": dict(zip(actions.names, steps.sum(0).tolist(), strict=True)),
    }
