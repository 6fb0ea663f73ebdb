"""What each control does to quotes, flow and Greeks: central differences through the market's own
caps and shield. On `paper` they equal the closed forms of `env.differentiable.sensitivities`."""

from typing import Any

import numpy as np

from env.markets.live.board import Board
from env.markets.live.kinds import make_board
from env.numerics.arrays import Floats
from env.settings.actions import ActionMap, Controls
from env.settings.spec import MarketSpec
from optmm.explanation.states import State

_NUDGE = 1e-4  # of a control's range
_OPTION_QUANTITIES = ("mid", "bid", "ask", "bid_fills", "ask_fills", "delta", "vega")
_DEVIATIONS = {"low strike": -1.0, "at the money": 0.0, "high strike": 1.0}

Columns = dict[str, Floats]


def control_effects(
    spec: MarketSpec, actions: ActionMap, state: State, controls: Controls
) -> dict[str, Any]:
    """How quotes, fills and Greeks answer each control at one state.

    `totals` are over all quotes, and `options` are three calls of the middle maturity. Each
    quantity has its `value`, and its `slopes`: the change for a unit of each control.
    """
    # Rounded to a tick, a quote has no slope.
    has_tick = hasattr(spec.settings, "contracts")
    board = make_board(spec.with_overrides({"contracts.tick": 0.0}) if has_tick else spec)

    def measure(name: str, change: float) -> Columns:
        nudged = controls._replace(**{name: getattr(controls, name) + change})
        columns = board.quotes(state.now, nudged, state.fair).columns
        return columns | _totals(board, columns, nudged.hedge, state.net_delta)

    nudges = dict(zip(actions.names, _NUDGE * actions.span, strict=True))
    sides = {name: (measure(name, by), measure(name, -by)) for name, by in nudges.items()}
    table = board.quotes(state.now, controls, state.fair)
    totals = _totals(board, table.columns, controls.hedge, state.net_delta)
    here = table.columns | totals

    def entry(quantity: str, at: Any = ()) -> dict[str, Any]:
        slopes = {
            name: float(up[quantity][at] - down[quantity][at]) / (2.0 * float(nudges[name]))
            for name, (up, down) in sides.items()
        }
        return {"value": float(here[quantity][at]), "slopes": slopes}

    options = {
        label: {
            "maturity": float(here["maturity"][row]),
            "strike": float(here["strike"][row]),
            "quantities": {quantity: entry(quantity, row) for quantity in _OPTION_QUANTITIES},
        }
        for label, row in _reference_calls(board, state, here["strike"]).items()
    }
    return {
        "shielded": bool(table.shielded),
        "totals": {quantity: entry(quantity) for quantity in totals},
        "options": options,
    }


def _totals(board: Board, columns: Columns, hedge: float, book_delta: float) -> dict[str, Any]:
    sold, bought = columns["ask_fills"], columns["bid_fills"]
    greeks = {
        f"filled_{name}": (bought - sold) @ columns[name] for name in ("delta", "gamma", "vega")
    }
    return {
        "half_spread": np.mean(columns["ask"] - columns["mid"]),
        "lots_sold": sold.sum(),
        "lots_bought": bought.sum(),
        "edge": sold @ columns["ask_edge"] + bought @ columns["bid_edge"],
        **greeks,
        "delta_at_risk": board.delta_at_risk(hedge, book_delta, np.float64(greeks["filled_delta"])),
    }


def _reference_calls(board: Board, state: State, strike: Floats) -> dict[str, int]:
    """The rows of the middle maturity nearest to the money, and to a deviation either side."""
    maturity = len(state.fair.theta) // 2
    first = maturity * board.strikes
    k = np.log(strike[first : first + board.strikes] / state.now.spot)
    deviations = k / np.sqrt(state.fair.theta[maturity])
    return {
        label: first + int(np.abs(deviations - at).argmin()) for label, at in _DEVIATIONS.items()
    }
