"""What a back-test found."""

import copy
import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from env.data.history import History
from env.markets.venue.guards import SWITCHES
from env.markets.venue.ledger import LEDGER
from env.numerics.arrays import Floats
from env.risk.blocks import block_interval
from env.risk.scoring import score
from env.settings.training import ScoreSection
from optmm.backtesting.replay import Replay
from optmm.notebook import captioned

FORMAT = 1
GRADES = {"trades": "back-tested", "snapshots": "replayed"}
_IN_THE_TABLE = ("pnl", "pnl_low", "pnl_high", "settled", "marked", "fills", "volume", "share")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Policies on one recording. Money is in its currency, and sizes are in its units.

    Attributes:
        history: The recording.
        replays: By policy, every step and every event.
        rule: How days make a score.
        sensitivity: By a change of one setting, each policy's total P&L under it.
        warnings: What to know before trusting the result.
    """

    history: History
    replays: dict[str, Replay]
    rule: ScoreSection
    sensitivity: dict[str, dict[str, float]]
    warnings: list[str]

    @cached_property
    def fills(self) -> pd.DataFrame:
        """A row a fill: `policy`, `time` (UTC), `contract`, `side` (ours), `price` and `size`, with
        the `mark` and the `underlying` at that moment, and whether we were `picked_off`."""
        names = self.history.contracts["name"]
        return _by_policy({name: each.fills(names) for name, each in self.replays.items()})

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A row a policy and step, with the step log's columns and the `time` at which it ends."""
        ends = pd.to_datetime(np.rint(self._edges[1:] * 1e6), unit="us", utc=True)
        day = self._first.world.tape.day
        frames = {name: pd.DataFrame(each.steps) for name, each in self.replays.items()}
        return _by_policy({name: each.assign(time=ends, day=day) for name, each in frames.items()})

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `to_dict` gives a copy of."""
        daily = {name: each.daily("pnl") for name, each in self.replays.items()}
        subject, *others = daily
        start, end = (dt.datetime.fromtimestamp(time, dt.UTC) for time in self._edges[[0, -1]])
        return {
            "format": FORMAT,
            "grade": GRADES[self.history.kind],
            "symbol": self.history.terms.symbol,
            "currency": self._first.market.venue.terms.currency,
            "from": start.isoformat(timespec="seconds"),
            "until": end.isoformat(timespec="seconds"),
            "days": len(daily[subject]),
            "policies": {name: self._measures(each) for name, each in self.replays.items()},
            "paired": {name: self._lead(daily[subject], daily[name]) for name in others},
            "sensitivity": self.sensitivity,
            "warnings": self.warnings,
        }

    def to_dict(self) -> dict[str, Any]:
        """What `optmm backtest --json` prints."""
        return copy.deepcopy(self.summary)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a policy: the total `pnl` with its 95% interval, its `settled` and `marked` parts,
        `fills`, `volume`, and our `share` of the market's volume."""
        rows = {
            name: [each[key] for key in _IN_THE_TABLE]
            for name, each in self.summary["policies"].items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=_IN_THE_TABLE, dtype=float)
        return table.rename_axis("policy")

    @property
    def caption(self) -> str:
        """What the table holds, in words."""
        summary = self.summary
        return (
            f"{summary['symbol']}, {summary['grade']} from {summary['from'][:10]} to "
            f"{summary['until'][:10]}. {summary['days']} days' totals, in {summary['currency']}."
        )

    def __repr__(self) -> str:
        return f"{self.caption}\n{self.table.to_string(float_format='{:,.2f}'.format)}"

    def _repr_html_(self) -> str:
        return captioned(self.table, self.caption, "{:,.2f}")

    @property
    def _first(self) -> Replay:
        return next(iter(self.replays.values()))

    @property
    def _edges(self) -> Floats:
        return self._first.world.tape.edges

    def _measures(self, replay: Replay) -> dict[str, Any]:
        daily, steps = replay.daily("pnl"), replay.steps
        total = {name: float(steps[name].sum()) for name in replay.market.summed}
        interval = block_interval(lambda days: float(daily[days].sum()), len(daily))
        expired, marked = replay.option_pnl()
        return {
            "pnl": total["pnl"],
            "pnl_low": interval and interval.low,
            "pnl_high": interval and interval.high,
            "settled": total["pnl"] - marked,
            "marked": marked,
            "expired": expired,
            "pnl_mean": float(daily.mean()),
            "pnl_sd": float(daily.std()),
            "score": score(daily, self.rule),
            "fills": len(replay.filled),
            "volume": total["volume"],
            "share": _ratio(total["volume"], total["market_volume"]),
            "picked_off": _ratio(total["picked_off"], total["volume"]),
            "ledger": {name.removeprefix("ledger_"): total[name] for name in LEDGER},
            "markouts": replay.markouts(),
            "greeks": {
                name: float(np.sqrt(np.mean(steps[name] ** 2))) for name in replay.market.held
            },
            "kill_switches": {
                name.removeprefix("killed_"): int((np.diff(steps[name], prepend=0) > 0).sum())
                for name in SWITCHES
            },
        }

    def _lead(self, first: Floats, second: Floats) -> dict[str, float | None]:
        def lead(days: Any) -> float:
            return score(first[days], self.rule) - score(second[days], self.rule)

        interval = block_interval(lead, len(first))
        return interval._asdict() if interval else {"mean": lead(...), "low": None, "high": None}


def _by_policy(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["policy", None]).reset_index(0).reset_index(drop=True)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
