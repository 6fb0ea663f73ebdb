"""Tells the user of a constraint that training did not meet."""

import logging

from cluster.run_folder import RunFolder
from env.settings import Settings
from rllib_ext.stored_run import METRICS_FILE

_TOLERANCE = 1.1
_LAST_SHARE = 0.1

logger = logging.getLogger("optmm")


def warn_of_missed_budgets(folder: RunFolder, settings: Settings) -> None:
    """Warn of each mean cost that is more than 10% over budget in the run's last tenth."""
    for name, budget in settings.constraints.budgets.items():
        metrics = folder.read_table(METRICS_FILE)
        last = metrics.slice(int(metrics.num_rows * (1.0 - _LAST_SHARE)))
        cost = last[f"cost_{name}"].to_numpy().mean()
        if cost <= _TOLERANCE * budget:
            continue
        if settings.dual.mode == "action":
            advice = "dual.mode = action only watches budgets: choose pid or state."
        elif last[f"multiplier_{name}"].to_numpy().max() > 0.99 * settings.dual.largest_multiplier:
            advice = "Its multiplier is at dual.largest_multiplier: the budget may be out of reach."
        else:
            advice = "Its multiplier is below its bound, so more iterations may meet it."
        logger.warning(
            "The %s constraint was not met: training ended at a cost of %.3g a step, against a "
            "budget of %.3g. %s", name, cost, budget, advice,
        )  # fmt: skip
