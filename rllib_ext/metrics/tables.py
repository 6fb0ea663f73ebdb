"""A rollout as the tables of the day log and the step log."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from env.markets.base import Market
from env.numerics import over_steps
from env.numerics.arrays import Floats
from env.numerics.streams import Days
from env.policies.rollout import Rollout, summarise_days

_ACCRUING = ("training_reward", "tail_adjustment", "constraint_charge")
_WHOLE = ("steps", "source", "market")


def summarise(market: Market, rollout: Rollout, extra: Mapping[str, Floats]) -> dict[str, Floats]:
    """The market's summary of each day, with that of the trainer's own columns."""
    own = {
        name: (over_steps.total if name in _ACCRUING else over_steps.mean)(market.by_day(each))
        for name, each in extra.items()
    }
    return summarise_days(market, rollout.records) | own


def accruing(market: Market) -> set[str]:
    """The columns that a day's summary sums. It averages the others."""
    return {*market.summed, *_ACCRUING}


def day_table(days: Days, summary: Mapping[str, Floats]) -> pa.Table:
    """A row a day."""
    count = len(summary["steps"])  # an episode may have several
    first = days.indices.start * count // len(days)
    where = {"iteration": np.full(count, days.iteration), "day": first + np.arange(count)}
    counts = {name: summary[name].astype(np.int64) for name in _WHOLE if name in summary}
    return pa.table({**where, **summary, **counts})


def step_table(days: Days, rollout: Rollout, extra: Mapping[str, Floats], kept: int) -> pa.Table:
    """A row a step of the first `kept` days, day by day."""
    records = rollout.records
    columns = {name: records[name] for name in records.dtype.names or ()}
    columns |= {**extra, "observation": rollout.observations}
    columns["step"] = records["step"][:, :kept].astype(np.int64)
    where = {
        "iteration": np.full(kept * len(records), days.iteration),
        "day": np.repeat(days.indices[:kept], len(records)),
    }
    return pa.table(where | {name: _by_day(values[:, :kept]) for name, values in columns.items()})


def _by_day(values: np.ndarray) -> pa.Array:
    flat = pa.array(np.ravel(values.swapaxes(0, 1)))
    return pa.FixedSizeListArray.from_arrays(flat, values.shape[2]) if values.ndim == 3 else flat
