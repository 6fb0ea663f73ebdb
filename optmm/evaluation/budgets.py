"""Tells the user of a constraint that training did not meet."""

import logging

from cluster.run_folder import METRICS_FILE, RunFolder
from env.numerics.arrays import Floats
from env.settings import Settings

_TOLERANCE = 1.1
_LAST_SHARE = 0.1

logger = logging.getLogger("optmm")


def final_cost(costs: Floats) -> float:
    """The mean of a cost an iteration, over the run's last tenth."""
    return float(_last_tenth(costs).mean())


def is_met(cost: float, budget: float) -> bool:
    return cost <= _TOLERANCE * budget


def warn_of_missed_budgets(folder: RunFolder, settings: Settings) -> None:
    """Warn of each mean cost that is more than 10% over budget in the run's last tenth."""
    near_bound = 0.99 * settings.dual.largest_multiplier
    for name, budget in settings.constraints.budgets.items():
        metrics = folder.read_table(METRICS_FILE)
        cost = final_cost(metrics[f"cost_{name}"].to_numpy())
        if is_met(cost, budget):
            continue
        if settings.dual.mode == "action":
            advice = "dual.mode = action only watches budgets: choose pid or state."
        elif _last_tenth(metrics[f"multiplier_{name}"].to_numpy()).max() > near_bound:
            advice = "Its multiplier is at dual.largest_multiplier: the budget may be out of reach."
        else:
            advice = "Its multiplier is below its bound, so more iterations may meet it."
        logger.warning(
            "The %s constraint was not met: training ended at a cost of %.3g a step, against a "
            "budget of %.3g. %s", name, cost, budget, advice,
        )  # fmt: skip


def _last_tenth(values: Floats) -> Floats:
    return values[int(len(values) * (1.0 - _LAST_SHARE)) :]
